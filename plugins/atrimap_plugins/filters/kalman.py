"""The step `kalman`."""

import numpy as np
from numba import njit
from pydantic import Field

from atrimap import Block, SignalStep


class Kalman(SignalStep):
    """Kalman filter of a random walk in white noise, as we read Becerra et al."""

    name = "kalman"

    gain: float = Field(
        0.1, gt=0, lt=1, description="Steady-state gain a sample; smaller is smoother."
    )
    smoother: bool = Field(
        False, description="Add the backward pass (Rauch-Tung-Striebel), which removes the lag."
    )

    def apply(self, block: Block) -> np.ndarray:
        return random_walk_estimate(block.egm, self.gain, self.smoother)


@njit(nogil=True, cache=True)
def random_walk_estimate(signals: np.ndarray, gain: float, smoother: bool) -> np.ndarray:
    """The state of a random walk behind each row of (row, time), starting from no knowledge.

    Variances are in units of the measurement noise's. The Kalman gain then equals the variance of
    the estimate, and a walk of variance gain² / (1 - gain) a sample makes it settle at `gain`.
    """
    n = signals.shape[1]
    walk = gain**2 / (1 - gain)
    gains = np.ones(n)
    for t in range(1, n):
        gains[t] = (gains[t - 1] + walk) / (gains[t - 1] + walk + 1)
    back_gains = gains / (gains + walk)
    estimates = np.empty(signals.shape, np.float32)
    for row in range(len(signals)):
        state = 0.0
        for t in range(n):
            state = (1 - gains[t]) * state + gains[t] * signals[row, t]
            estimates[row, t] = state
        if smoother:
            for t in range(n - 2, -1, -1):
                state = back_gains[t] * state + (1 - back_gains[t]) * estimates[row, t]
                estimates[row, t] = state
    return estimates
