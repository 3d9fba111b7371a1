"""A study's self-contained HTML report.

Each kind of report is a module here with a function `sections(study) -> list[Section]`.
"""

from collections.abc import Callable
from importlib import import_module

import jinja2
import matplotlib

import atrimap
from atrimap.errors import AtrimapError, unknown
from atrimap.report.parts import STYLE, Section, Table
from atrimap.study.folder import NOTE_BREAK, Study

REPORTS = {
    "location": "location",
    "rotor-noise": "rotor_noise",
    "rotor-robustness": "robustness",
    "cancellation": "cancellation",
    "corino-mtms": "corino",
    "mainardi-tms-mpso": "mainardi",
    "rieta-avc-ica": "rieta",
    "rivolta-rabs": "rivolta",
}

LOCATING = ("location", "rotor-noise", "rotor-robustness")
MOST_NOTES = 10

Builder = Callable[[Study], list[Section]]


def builder(name: str, score: str) -> Builder:
    """The function that makes the sections of the report `name`, for this kind of score."""
    if name not in REPORTS:
        raise unknown("report", name, REPORTS)
    if (name in LOCATING) != (score == "location"):
        raise AtrimapError(f"the report '{name}' cannot show {score} scores; leave `report` out")
    sections: Builder = import_module(f"{__name__}.{REPORTS[name]}").sections
    return sections


def render(study: Study, sections: Builder) -> str:
    """The whole page: any failures first, then the report's own sections, then the recipe."""
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        body = [*_failures(study), *sections(study), *_notes(study), _recipe(study)]
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__name__, "."), autoescape=True)
    return pages.get_template("page.html").render(
        spec=study.spec, cases=len(study.rows), sections=body, version=atrimap.__version__
    )


def _failures(study: Study) -> list[Section]:
    failed = study.table[study.table["status"] == "failed"]
    if failed.empty:
        return []
    counts = failed.groupby("message", sort=False).size().rename("cases").reset_index()
    text = f"{len(failed)} of {len(study.rows)} cases failed and have no scores."
    return [Section("Failed cases", text, Table(counts))]


def _notes(study: Study) -> list[Section]:
    messages = study.table["message"][study.table["status"] != "failed"]
    notes = messages[messages != ""].str.split(NOTE_BREAK, regex=False).explode()
    if notes.empty:
        return []
    counts = notes.value_counts().head(MOST_NOTES).rename("cases").reset_index()
    text = "What sources and steps assumed, left out or declined; the commonest first."
    return [Section("Notes", text, Table(counts))]


def _recipe(study: Study) -> Section:
    spec = study.spec
    rows = [(spec.source_axis, label, _pairs(entry)) for label, entry in spec.sources.items()]
    for axis, labels in spec.axes.items():
        rows += [(axis, label, " → ".join(steps) or "no step") for label, steps in labels.items()]
    settings = _pairs({"repeats": spec.repeats, "seed": spec.seed} | spec.vars)
    table = Table.of(["axis", "label", "what it does"], rows)
    return Section("What was run", f"Settings: {settings}. results.csv lists every case.", table)


def _pairs(values: dict[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())
