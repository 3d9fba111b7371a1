"""A study's TOML file, with the user's settings laid over it."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from atrimap.errors import AtrimapError, unknown
from atrimap.params import Params, split_values
from atrimap.presets import find_preset, read_toml
from atrimap.sources import scenario_parts

FIXED_COLUMNS = ("repeat", "electrodes", "status", "message", "case")


class StudySpec(Params):
    """What a study file holds."""

    name = "study"

    title: str = ""
    description: str = ""
    repeats: int = Field(1, ge=1)
    seed: int = Field(1, ge=0)
    score: Literal["location", "cancellation"] | None = None
    report: str | None = None
    source_axis: str = "source"
    keep_signals: bool | None = None
    keep_traces: int = Field(0, ge=0)
    vars: dict[str, Any] = Field(default_factory=dict)
    sizes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    scoring: dict[str, Any] = Field(default_factory=dict)
    published: dict[str, Any] = Field(default_factory=dict)
    sources: dict[str, dict[str, Any]] = Field(min_length=1)
    axes: dict[str, dict[str, list[str] | str]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _axes_are_columns(self) -> "StudySpec":
        for axis, labels in self.axes.items():
            if axis in (*FIXED_COLUMNS, self.source_axis):
                raise ValueError(f"the table already has a column '{axis}'; rename that axis")
            if not labels:
                raise ValueError(f"the axis '{axis}' is empty; give it lines like label = [steps]")
        return self


def load_spec(study: str | os.PathLike[str], settings: Mapping[str, Any]) -> tuple[StudySpec, Path]:
    """Read a preset or a file and apply `settings`. Also returns the file's path."""
    path = find_preset("study", study)
    raw = read_toml(path)
    spec, settings = StudySpec(**raw), dict(settings)
    if spec.sizes and "size" in settings:
        size = settings.pop("size")
        if size not in spec.sizes:
            raise unknown("size", size, spec.sizes)
        settings = spec.sizes[size] | settings
    for key, value in settings.items():
        _set(raw, key, value, path.parent)
    return StudySpec.from_text({"title": path.stem} | raw), path


def _set(raw: dict[str, Any], key: str, value: Any, base: Path) -> None:
    choices = {raw.get("source_axis", "source"): raw["sources"], **raw.get("axes", {})}
    if key in raw.get("vars", {}):
        raw["vars"][key] = value
    elif key in choices or key.removeprefix("axes.") in choices:
        _choose(choices[key.removeprefix("axes.")], key, value)
    elif key in StudySpec.model_fields:
        raw[key] = value
    elif key.partition(".")[0] in ("sources", "axes", "vars", "scoring"):
        _set_path(raw, key, value)
    else:
        fields = {label: _parameters(entry, base) for label, entry in raw["sources"].items()}
        takers = [label for label, names in fields.items() if key in names]
        if not takers:
            known = {"repeats", "seed", *raw.get("vars", {}), *choices}.union(*fields.values())
            raise unknown("setting", key, known | ({"size"} if raw.get("sizes") else set()))
        for label in takers:
            raw["sources"][label][key] = value
            raw["sources"][label].get("sweep", {}).pop(key, None)


def _choose(entries: dict[str, Any], axis: str, value: Any) -> None:
    """Keep only the listed labels of an axis."""
    listed = value if isinstance(value, list | tuple) else split_values(str(value).strip("[]"))
    labels = [str(label) for label in listed]
    for label in labels:
        if label not in entries and "*" not in entries:
            raise unknown(f"label of {axis}", label, entries)
    chosen = {label: entries.get(label, [label]) for label in labels}
    entries.clear()
    entries.update(chosen)


def _set_path(raw: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".", 2)
    table = raw
    for part in parents:
        if not isinstance(table.get(part), dict):
            raise unknown(f"part of {key}:", part, table)
        table = table[part]
    try:
        table[last] = (
            tomllib.loads(f"value = {value}")["value"] if isinstance(value, str) else value
        )
    except tomllib.TOMLDecodeError:
        table[last] = value


def scenario_of(entry: Mapping[str, Any], base: Path) -> str:
    """The preset, source name or scenario file of one entry under `sources`."""
    scenario = str(entry.get("scenario") or entry.get("source") or "")
    if not scenario:
        raise AtrimapError('a source of the study needs scenario = "NAME" or file = "PATH"')
    beside = base / scenario
    return str(beside) if beside.suffix == ".toml" and beside.is_file() else scenario


def _parameters(entry: Mapping[str, Any], base: Path) -> set[str]:
    return (
        set() if "file" in entry else set(scenario_parts(scenario_of(entry, base))[0].model_fields)
    )
