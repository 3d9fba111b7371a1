"""What several readers share."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from atrimap import AtrimapError, Signals


def beside(path: Path, name: str) -> Path | None:
    """The file of this name in `path`'s folder, in any letter case."""
    exact = path.parent / name
    if exact.is_file():
        return exact
    alike = (p for p in sorted(path.parent.iterdir()) if p.name.lower() == name.lower())
    return next((p for p in alike if p.is_file()), None)


def companion(path: Path, name: str) -> Path:
    """The file of this name that must lie beside `path`."""
    found = beside(path, name)
    if found is None:
        raise AtrimapError(f"its companion file {name} is missing; put it in the same folder")
    return found


def truncated(what: str, held: int, claimed: int, unit: str) -> AtrimapError:
    return AtrimapError(
        f"{what} is truncated or its header is wrong: it holds {held:,} {unit} where the header "
        f"claims {claimed:,}; copy or export it again"
    )


def spans(length: int, width: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each slab, for `length` steps of `width` values."""
    step = max(Signals.slab_values // max(width, 1), 1)
    return ((start, min(start + step, length)) for start in range(0, length, step))


def int24(data: np.ndarray) -> np.ndarray:
    """Little-endian 24-bit integers, from three bytes each along the last axis."""
    low, middle, high = (data[..., i::3] for i in range(3))
    return high.view(np.int8).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low


def damaged(what: str) -> AtrimapError:
    return AtrimapError(f"{what} is truncated or damaged; copy or export it again")
