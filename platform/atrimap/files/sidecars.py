"""Geometry and beats, from the options or from the recording's own file."""

from collections.abc import Sequence
from typing import Any

from atrimap.errors import AtrimapError


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def plain_label(label: str) -> str:
    return label.casefold()


def geometry(electrodes: Any, leads: Any, signals: Any, options: Any) -> dict[str, Any]:
    if options.positions or options.beats:
        raise AtrimapError("tables of positions and beats cannot be read yet")
    return {"grid": options.grid or signals.grid, "pitch_mm": options.pitch_mm or signals.pitch_mm}


def beat_times(own: Any, options: Any, duration_s: float) -> Any:
    return own
