"""Files out: signals for other tools, and maps and rotors as tables and pictures."""

import os
import re
from pathlib import Path

import xarray as xr

from atrimap.atomic import output
from atrimap.errors import AtrimapError, unknown
from atrimap.files.writers.edf import write_edf
from atrimap.files.writers.matlab import write_matlab
from atrimap.files.writers.results import TABLES, write_picture
from atrimap.files.writers.traces import Traces, write_signals_csv
from atrimap.files.writers.wfdb import write_wfdb
from atrimap.recording import validate
from atrimap.spreadsheet import write_csv

_ONE_FILE = {".edf": write_edf, ".mat": write_matlab, ".csv": write_signals_csv}
_CONTENTS = {".csv": ("signals", *TABLES), ".png": ("maps", "rotors")}
_CONTENTS |= dict.fromkeys((".hea", ".edf", ".mat"), ("signals",))


def export(
    rec: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    what: str | None = None,
    map: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Write a recording in the format of `path`'s extension, and return the files written.

    Signals go to .hea (WFDB), .edf, .mat or .csv. A .csv may instead hold `what`: "maps",
    "rotors", "positions" or "beats", which a name such as `maps.csv` also chooses. A .png shows
    the maps with their rotors. `map` picks one map.
    """
    validate(rec)
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    what = content_of(rec, target, what, map)
    if suffix == ".hea":
        return write_wfdb(rec, target, force)
    with output(target, force=force) as staging:
        if suffix == ".png":
            write_picture(rec, staging, map)
        elif what == "signals":
            _ONE_FILE[suffix](Traces(rec), staging)
        else:
            write_csv(TABLES[what](rec, map), staging)
    return [target]


def content_of(rec: xr.Dataset, path: Path, what: str | None, map: str | None) -> str:
    """What a file of this name is to hold."""
    suffix = path.suffix.lower()
    if suffix not in _CONTENTS:
        raise unknown("export format", suffix, _CONTENTS)
    allowed = _CONTENTS[suffix]
    if what is None:
        words = re.findall(r"[a-z]+", path.stem.lower())
        hints = ["maps" if map else "", *words[-1:], "" if rec.sizes["time"] else "maps"]
        what = next((hint for hint in hints if hint in allowed), allowed[0])
    if what not in allowed:
        raise AtrimapError(f"a {suffix} file cannot hold '{what}'; give --what {'|'.join(allowed)}")
    if map and what != "maps" and suffix != ".png":
        raise AtrimapError(f"--map does not apply to {what}; leave it out")
    return what
