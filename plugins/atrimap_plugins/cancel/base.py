"""What the cancellers that work in a window round each beat have in common."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from atrimap import AtrimapError, Block, Canceller, Sampling, beat_samples, note, sampling

from .windows import Windows, samples

WindowMs = Annotated[float, Field(gt=0, le=1000, description="Window centred on each beat, ms.")]
Seed = Annotated[int, Field(ge=0, description="Seed of the random numbers.")]

MIN_WINDOW_SAMPLES = 4
FEW_BEATS = 20


class Windowed(Canceller):
    """A canceller that changes only the samples in a window round each beat."""

    window_ms: WindowMs = 120.0
    t_wave_ms: float = Field(
        0.0, ge=0, le=1000, description="Extends the window's end, to take in the T wave, ms."
    )

    averages_beats: ClassVar[bool] = True
    """If so, few beats leave atrial activity in the template, and the user is told."""
    models_atrium: ClassVar[bool] = False
    """If so, the method needs some signal between the windows."""

    @abstractmethod
    def cancel(self, block: Block, windows: Windows) -> np.ndarray:
        """The (electrode, time) signals without their far field. There is at least one window."""

    def windows(self, beats: np.ndarray, signal: Sampling) -> Windows:
        """The windows round `beats`, which are sample numbers."""
        length = samples(self.window_ms, signal.fs_hz)
        after = length - length // 2 + samples(self.t_wave_ms, signal.fs_hz)
        return Windows.around(beats, length // 2, after, signal.n_samples)

    def check(self, sampling: Sampling) -> None:
        if samples(self.window_ms, sampling.fs_hz) < MIN_WINDOW_SAMPLES:
            raise AtrimapError(
                f"a window of {self.window_ms:g} ms holds under {MIN_WINDOW_SAMPLES} "
                f"samples at {sampling.fs_hz:g} Hz; raise window_ms or the sampling rate"
            )

    def apply(self, block: Block) -> np.ndarray:
        if not len(block.beats):
            return block.egm.copy()
        windows = self.windows(block.beats, Sampling(block.fs_hz, block.egm.shape[1]))
        return self.cancel(block, windows)

    def transform(self, rec: xr.Dataset) -> xr.Dataset:
        self.review_beats(rec)
        return super().transform(rec)

    def review_beats(self, rec: xr.Dataset) -> None:
        """Say what too few beats mean for the result, and refuse too many."""
        beats = beat_samples(rec)
        if not len(beats):
            note(f"{self.name}: there are no ventricular beats, so the signals are unchanged")
            return
        if self.averages_beats and len(beats) < FEW_BEATS:
            note(
                f"{self.name}: the template averages only {len(beats)} "
                f"beat{'s' * (len(beats) > 1)}, so it removes some atrial activity too"
            )
        windows = self.windows(beats, sampling(rec))
        between = windows.n_time - np.sum(windows.hi - windows.lo)
        if self.models_atrium and between < max(0.02 * windows.n_time, 3 * (len(beats) + 1)):
            raise AtrimapError(
                "the windows leave too little signal between beats to model the "
                "atrium; shorten window_ms or t_wave_ms, or check the beat times"
            )
