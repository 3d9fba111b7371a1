"""Where electrodes sit on a lattice that may have been thinned or cropped."""

import numpy as np
import xarray as xr


def lattice_places(rec: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each electrode's row and column, counted from 0 among those that are left."""
    return _place(rec["row"].values), _place(rec["col"].values)


def _place(index: np.ndarray) -> np.ndarray:
    offset = index - index.min()
    return offset // max(np.gcd.reduce(offset), 1)
