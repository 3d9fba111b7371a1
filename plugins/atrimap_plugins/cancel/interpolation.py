"""The cancellers that fill in the window, wholly or in part: `zero`, `ar-interp` and `rabs`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from atrimap import Block

from .base import Windowed
from .refinement import fourier_basis, refine
from .templates import average_beat
from .windows import Windows, samples

ArMs = Annotated[
    float, Field(gt=0, le=200, description="Memory of the AR model, ms: its order at 1 kHz.")
]


class Zero(Windowed):
    """Set each window to zero: the baseline that a canceller has to beat (Rivolta 2019)."""

    name = "zero"
    averages_beats = False

    def cancel(self, block: Block, windows: Windows) -> np.ndarray:
        return np.where(windows.inside(), np.float32(0), block.egm)


class ArInterp(Windowed):
    """Replace each window by autoregressive interpolation from both sides (Rivolta 2019)."""

    name = "ar-interp"
    averages_beats = False
    models_atrium = True

    ar_ms: ArMs = 10.0

    def cancel(self, block: Block, windows: Windows) -> np.ndarray:
        order, basis = max(samples(self.ar_ms, block.fs_hz), 1), np.eye(windows.length)
        blanked = np.where(windows.inside(), np.float64(0), block.egm)
        return np.array([refine(x, windows, basis, order, order, order) for x in blanked])


class Rabs(Windowed):
    """Average beat subtraction, refined to suit an AR model of the atrium (Rivolta 2019)."""

    name = "rabs"
    models_atrium = True

    basis: int = Field(11, ge=0, description="B: sinusoids that refine the template, constant too.")
    q_ms: float = Field(
        2.0, ge=0, le=200, description="Q: signal before the window that conditions it, ms."
    )
    ar_ms: ArMs = 10.0

    def cancel(self, block: Block, windows: Windows) -> np.ndarray:
        residues = windows.subtract(block.egm, average_beat(block.egm, windows))
        if not self.basis:
            return residues
        basis = fourier_basis(windows.length, self.basis)
        order = max(samples(self.ar_ms, block.fs_hz), 1)
        before = max(samples(self.q_ms, block.fs_hz), int(self.q_ms > 0))
        for row in residues:
            row[:] = refine(row.astype(float), windows, basis, order, before, 0)
        return residues
