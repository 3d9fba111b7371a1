"""The step `fill-gaps`."""

from functools import partial

import numpy as np
import xarray as xr
from pydantic import Field

from atrimap import Block, RecordingStep, bridge_gaps, map_blocks, usable, variable


class FillGaps(RecordingStep):
    """Draw straight lines across short runs of missing samples, so that maps use the electrode."""

    name = "fill-gaps"

    max_ms: float = Field(20.0, gt=0, description="Longest gap to fill, ms.")

    def apply(self, rec: xr.Dataset) -> xr.Dataset:
        longest = int(self.max_ms * rec.attrs["fs_hz"] / 1000 + 1e-9)
        egm = map_blocks(rec, partial(_fill_block, longest))
        flagged_by_user = ~rec["valid"].data & usable(rec["egm"].data)
        valid = usable(egm) & ~flagged_by_user
        return rec.assign(egm=variable("egm", egm), valid=variable("valid", valid))


def _fill_block(longest: int, block: Block) -> np.ndarray:
    return fill_gaps(block.egm, longest)


def fill_gaps(signals: np.ndarray, longest: int) -> np.ndarray:
    """(row, time) with gaps of up to `longest` samples filled. At an end the last value is held."""
    filled = bridge_gaps(signals)
    missing = ~np.isfinite(signals)
    for row in np.flatnonzero(missing.any(axis=1)):
        runs = np.flatnonzero(np.diff(missing[row], prepend=False, append=False)).reshape(-1, 2)
        for start, stop in runs[np.diff(runs).ravel() > min(longest, signals.shape[1] - 1)]:
            filled[row, start:stop] = np.nan
    return filled
