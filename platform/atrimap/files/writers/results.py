"""Maps, rotors, positions and beats as tables, and maps as a picture."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from atrimap.errors import AtrimapError, unknown
from atrimap.execution import compute
from atrimap.files.writers.traces import beats_from_start
from atrimap.recording import map_names

PANELS_ACROSS = 3
MOST_BARS = 64


def _chosen_maps(rec: xr.Dataset, name: str | None) -> list[str]:
    if name is not None and name not in map_names(rec):
        raise unknown("map", name, map_names(rec))
    return [name] if name else map_names(rec)


def _table(rec: xr.Dataset, names: list[str]) -> pd.DataFrame:
    names = [name for name in names if name in rec.variables]
    return pd.DataFrame(dict(zip(names, compute(*(rec[n].data for n in names)), strict=True)))


def _maps(rec: xr.Dataset, name: str | None) -> pd.DataFrame:
    if not (names := _chosen_maps(rec, name)):
        raise AtrimapError("the recording holds no maps; run a step such as apen or df first")
    return _table(rec, ["label", "x_mm", "y_mm", "row", "col", "valid", *names])


def _rotors(rec: xr.Dataset, name: str | None) -> pd.DataFrame:
    if "rotor" not in rec.sizes:
        raise AtrimapError("no rotors were looked for; run a locator such as peak first")
    table = _table(
        rec, [str(n) for n, values in rec.data_vars.items() if values.dims == ("rotor",)]
    )
    table.insert(0, "rotor", np.arange(1, len(table) + 1))
    return table.rename(columns=lambda column: column.removeprefix("rotor_"))


def _positions(rec: xr.Dataset, name: str | None) -> pd.DataFrame:
    if not np.isfinite(rec["x_mm"].values).any():
        raise AtrimapError("the electrodes have no positions; give them when importing")
    return _table(rec, ["label", "x_mm", "y_mm"])


def _beats(rec: xr.Dataset, name: str | None) -> pd.DataFrame:
    if "beat_s" not in rec:
        raise AtrimapError("the recording holds no beats; run the step beats first")
    return pd.DataFrame({"time_s": beats_from_start(rec)})


TABLES: dict[str, Callable[[xr.Dataset, str | None], pd.DataFrame]] = {
    "maps": _maps,
    "rotors": _rotors,
    "positions": _positions,
    "beats": _beats,
}


def write_picture(rec: xr.Dataset, path: Path, name: str | None) -> None:
    """One panel a map, with true and found rotors. Electrodes without positions become bars."""
    from matplotlib.figure import Figure

    from atrimap.report.maps import KEY, draw_map

    names = _chosen_maps(rec, name)
    if not names and not {"rotor", "true_rotor"} & set(rec.sizes):
        raise AtrimapError("the recording holds no maps or rotors; run a step such as apen first")
    small = [n for n, values in rec.data_vars.items() if not {"time", "y"} & set(values.dims)]
    (case,) = compute(rec[small])
    placed = np.isfinite(case["x_mm"].values).any()
    panels: list[str | None] = [*names] or [None]
    across = min(len(panels), PANELS_ACROSS)
    down = -(-len(panels) // across)
    figure = Figure(figsize=(6.5 * across, 4.4 * down))
    figure.subplots_adjust(wspace=0.55, hspace=0.35, bottom=0.16 / down)  # room for colour bars
    for number, panel in enumerate(panels, 1):
        ax = figure.add_subplot(down, across, number)
        ax.set_title(panel or "rotors", parse_math=False)
        if (
            panel
            and not placed
            and ("row" not in case.variables or case["label"].size <= MOST_BARS)
        ):
            ax.barh(np.arange(case["label"].size), case[panel].values)
            if case["label"].size <= MOST_BARS:
                ax.set_yticks(range(case["label"].size), case["label"].values, parse_math=False)
            ax.set_xlabel(case[panel].attrs.get("long_name", panel))
            ax.invert_yaxis()
        else:
            draw_map(ax, case, panel)
            if not placed:
                ax.set(xlabel="column", ylabel="row")
    if case.sizes.get("true_rotor"):
        figure.supxlabel(KEY, fontsize="small")
    elif case.sizes.get("rotor"):
        figure.supxlabel("Red cross: a rotor that was found.", fontsize="small")
    figure.savefig(path, format="png", dpi=150, bbox_inches="tight")
