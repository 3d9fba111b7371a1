"""The step `baseline`."""

import numpy as np
from pydantic import Field
from scipy import ndimage

from atrimap import AtrimapError, Block, Sampling, SignalStep


class Baseline(SignalStep):
    """Subtract a smoothed running median. Unlike a high-pass, it leaves no trough by a complex."""

    name = "baseline"

    window_ms: float = Field(600.0, ge=20, le=60_000, description="Of the running median, ms.")

    def check(self, sampling: Sampling) -> None:
        if self.window_ms * sampling.fs_hz < 3000:
            raise AtrimapError(
                f"{self.window_ms:g} ms is under 3 samples at {sampling.fs_hz:g} Hz; "
                "raise window_ms"
            )

    def apply(self, block: Block) -> np.ndarray:
        length = min(round(self.window_ms * block.fs_hz / 1000), block.egm.shape[1] - 1) | 1
        medians = np.array([ndimage.median_filter(row, length) for row in block.egm])
        return block.egm - ndimage.uniform_filter1d(medians, length // 2 | 1)
