"""The step `cancel`."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from pydantic import Field

from atrimap import (
    Block,
    beat_samples,
    bridge_gaps,
    map_signals,
    note,
    reduce_blocks,
    sampling,
    usable,
)

from .base import Windowed, WindowMs
from .detection import usable_leads
from .separation import far_field
from .shared_field import Epoch, learn_array, still_ventricular, subtract_array
from .windows import Windows

SAMPLE_ELECTRODES = 400
SAMPLE_VALUES = 2**26


class Cancel(Windowed):
    """Remove the ventricular far field by what the record shows of it: the recommended method.

    An array's shared far field is found in space. A single channel's is separated in time, by
    models of the atrium and of the beat-to-beat changes. Samples outside the windows are kept.
    """

    name = "cancel"
    averages_beats = False
    models_atrium = True

    window_ms: WindowMs = 180.0
    min_electrodes: int = Field(
        12, ge=2, description="Working electrodes from which the array's structure is used."
    )
    find_t_waves: bool = Field(
        True, description="On an array, remove T waves too if they stand out."
    )

    def cancel(self, block: Block, windows: Windows) -> np.ndarray:
        ecg = np.empty((0, windows.n_time)) if block.ecg is None else usable_leads(block.ecg)[0]
        ecg /= ecg.std(axis=1, keepdims=True)
        return np.array([x - far_field(x, windows, ecg, block.fs_hz) for x in block.egm])

    def transform(self, rec: xr.Dataset) -> xr.Dataset:
        beats = beat_samples(rec)
        if rec.sizes["electrode"] < self.min_electrodes or not len(beats):
            return super().transform(rec)
        self.review_beats(rec)
        windows = self.windows(beats, sampling(rec))
        rows, signals = self._sample(rec)
        epochs = []
        if len(rows) >= self.min_electrodes:
            xy_mm = np.column_stack([rec["x_mm"].values, rec["y_mm"].values])[rows]
            find_t_waves = self.find_t_waves and not self.t_wave_ms
            epochs = learn_array(signals, xy_mm, windows, rec.attrs["fs_hz"], find_t_waves)
        elif rec.sizes["electrode"] == len(self._chosen(rec)):
            return super().transform(rec)  # all were looked at, and too few work
        if any(epoch.has_t_waves for epoch in epochs):
            note("cancel: the far field has T waves, so they are removed too, past the QRS windows")
        return map_signals(rec, partial(self._cancel_in_array, epochs, windows), self.name)

    def _chosen(self, rec: xr.Dataset) -> np.ndarray:
        """The rows to learn from: spread by the golden ratio, which follows no lattice line."""
        n_rows, n_time = rec["egm"].shape
        count = max(min(SAMPLE_ELECTRODES, SAMPLE_VALUES // n_time), self.min_electrodes)
        if count >= n_rows:
            return np.arange(n_rows)
        return np.unique((np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * n_rows).astype(int))

    def _sample(self, rec: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """The working ones of the chosen rows, and their signals."""
        chosen = self._chosen(rec)
        signals = np.vstack(reduce_blocks(rec, partial(_pick, chosen), label="learning far field"))
        whole, signals = usable(signals), bridge_gaps(signals)
        live = usable(signals)
        # A bridged gap in one electrode would pass for a source of its own.
        keep = whole if whole.sum() >= max(self.min_electrodes, live.sum() / 2) else live
        return chosen[keep], signals[keep]

    def _cancel_in_array(self, epochs: list[Epoch], windows: Windows, block: Block) -> np.ndarray:
        out = subtract_array(block.egm, epochs)
        left = still_ventricular(out, windows, block.fs_hz)
        if left.any():
            out[left] = self.cancel(replace(block, egm=out).take(left), windows)
        return out


def _pick(rows: np.ndarray, block: Block) -> np.ndarray:
    return block.egm[np.isin(block.index, rows)]
