"""MAT-files of version 7.3, which are HDF5. Links to other files are not followed."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from atrimap import AtrimapError, Binary, Signals, progress

from .common import damaged
from .contents import MAX_CHANNELS, MAX_SMALL_VALUES, Variables
from .mat5 import MAX_DEPTH

MAX_BAND_BYTES = 2**28


class _Dataset:
    """An array in MATLAB's order of axes, which is the reverse of HDF5's."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self.shape: tuple[int, ...] = dataset.shape[::-1] or (1,)

    @cached_property
    def _checked(self) -> Any:
        data = self.dataset
        if data.external or data.is_virtual:
            raise AtrimapError("its samples lie in other files; save them in this one")
        if data.chunks:
            needed = math.prod(-(-n // c) for n, c in zip(data.shape, data.chunks, strict=True))
            whole = data.id.get_num_chunks() >= needed
        else:
            whole = data.id.get_storage_size() >= data.nbytes
        if not whole:
            raise AtrimapError(
                f"its header claims {data.size:,} values that it does not hold; save it again"
            )
        return data

    @cached_property
    def _unpacked(self) -> Any:
        """A plain copy, made band by band of chunks so that each is inflated only once."""
        data = self._checked
        axis = min(range(data.ndim), key=lambda i: data.chunks[i] / data.shape[i])
        length, step = data.shape[axis], data.chunks[axis]
        if step * data.nbytes // length > MAX_BAND_BYTES:
            raise AtrimapError("its HDF5 chunks are too large to stream; save it with -v7")
        step *= max(Signals.slab_values * length // (step * data.size), 1)

        def bands() -> Any:
            with progress("unpacking", length) as advance:
                for start in range(0, length, step):
                    band = data[(slice(None),) * axis + (slice(start, start + step),)]
                    yield from (
                        layer.tobytes() for layer in np.array_split(np.moveaxis(band, axis, 0), 8)
                    )
                    advance(band.shape[axis])

        shape = [length, *(n for i, n in enumerate(data.shape) if i != axis)]
        return axis, Binary.spool(bands()).array(0, shape, data.dtype)

    def take(self, axis: int, start: int, stop: int) -> np.ndarray:
        axis = len(self.shape) - 1 - axis
        try:
            if not self._checked.shape:
                return np.atleast_1d(self.dataset[()])
            if not self.dataset.chunks:
                return np.asarray(self.dataset[(slice(None),) * axis + (slice(start, stop),)]).T
            first, copy = self._unpacked
        except OSError:
            raise damaged("the MAT-file") from None
        moved = 0 if axis == first else axis + (axis < first)
        return np.moveaxis(copy.take(moved, start, stop), 0, first).T


def variables(path: Path) -> Variables:
    import h5py

    try:
        return _group(h5py.File(path, "r"), "", 0)
    except (OSError, KeyError, RuntimeError):
        raise damaged("the MAT-file") from None


def _group(group: Any, prefix: str, depth: int) -> Variables:
    import h5py

    found: Variables = {}
    for name in group if depth <= MAX_DEPTH else ():
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        kind = np.bytes_(item.attrs.get("MATLAB_class", b""))
        if isinstance(item, h5py.Group):
            if "MATLAB_sparse" not in item.attrs:
                found |= _group(item, f"{prefix}{name}.", depth + 1)
        elif {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs) or not item.size:
            continue
        elif kind == b"char":
            found[prefix + name] = _texts(item)
        elif h5py.check_ref_dtype(item.dtype) and item.size <= MAX_CHANNELS:
            cells = [item.file[reference] for reference in item[()].ravel()]
            if all(np.bytes_(c.attrs.get("MATLAB_class", b"")) == b"char" for c in cells):
                found[prefix + name] = ["".join(_texts(cell)) for cell in cells]
        elif item.dtype.kind in "iuf" and kind != b"logical":
            found[prefix + name] = _Dataset(item)
    return found


def _texts(item: Any) -> list[str]:
    if "MATLAB_empty" in item.attrs or item.size > MAX_SMALL_VALUES or item.external:
        return []
    rows = np.atleast_2d(item[()].T).astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip("\0 ") for row in rows]
