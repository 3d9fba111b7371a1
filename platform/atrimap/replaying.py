"""Make a recording again from its history."""

import xarray as xr

from atrimap.errors import AtrimapError
from atrimap.pipeline import run
from atrimap.provenance import history
from atrimap.registry import lookup
from atrimap.sources import simulate


def replay(rec: xr.Dataset, original: xr.Dataset | None = None) -> xr.Dataset:
    """Repeat the source and steps in `rec`'s history with the plugins installed now.

    A simulation is run again. For a file or an array, which the history cannot hold, pass the
    recording that it gave as `original`.
    """
    entries = history(rec)
    if original is None:
        if not entries or entries[0]["kind"] != "source":
            raise AtrimapError("this recording was not simulated; pass its input as original=")
        original = simulate(lookup("source", entries[0]["name"])(**entries[0]["params"]))
    steps = [entry for entry in entries[len(history(original)) :] if entry["kind"] == "step"]
    return run(original, *(lookup("step", e["name"])(**e["params"]) for e in steps))
