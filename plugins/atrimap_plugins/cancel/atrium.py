"""The atrial model of `cancel`: an AR process fitted by least squares between the windows."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, ndimage

ROWS_PER_COEFFICIENT = 10
MAX_ROWS = 50_000


@dataclass(frozen=True)
class Atrium:
    """Turns atrial activity into innovations of unit variance."""

    start: np.ndarray
    """(p + 1, p + 1) lower triangle: row t whitens the sample that has t samples before it."""

    @classmethod
    def fit(cls, signals: np.ndarray, usable: np.ndarray, order: int, floor: float) -> "Atrium":
        """One model for all rows of (row, time) `signals`, from their (time,) `usable` samples.

        Unlike Yule-Walker, least squares is not blurred by the gaps. The order is lowered when the
        usable stretches are too short for it. White noise of `floor` times the power is assumed,
        so that an empty band is not magnified without end.
        """
        order = min(order, len(usable) // 2)
        while True:
            rows = np.flatnonzero(sliding_window_view(usable, order + 1).all(axis=1))
            if not order or len(rows) >= ROWS_PER_COEFFICIENT * order:
                break
            order = order * 3 // 4
        rows = rows[:: 1 + len(rows) * len(signals) // MAX_ROWS]
        lagged = sliding_window_view(signals, order + 1, axis=1)[:, rows].reshape(-1, order + 1)
        covariance = lagged.T @ lagged / max(len(lagged), 1)
        covariance = (covariance + covariance[::-1, ::-1]) / 2  # forwards and backwards
        covariance += (floor * covariance[0, 0] + 1e-8 * np.mean(signals**2)) * np.eye(order + 1)
        return cls(linalg.inv(linalg.cholesky(covariance, lower=True)))

    @property
    def order(self) -> int:
        return len(self.start) - 1

    def whiten(self, signals: np.ndarray) -> np.ndarray:
        """The innovations of (..., time) `signals`."""
        out = ndimage.correlate1d(signals, self.start[-1], mode="constant", origin=self.order // 2)
        first = min(self.order, signals.shape[-1])
        out[..., :first] = signals[..., :first] @ self.start[:first, :first].T
        return out

    def transpose(self, innovations: np.ndarray) -> np.ndarray:
        """The transpose of `whiten`: ``whiten(x) @ y == x @ transpose(y)``."""
        first, late = self.order, innovations.copy()
        late[..., :first] = 0
        out = ndimage.convolve1d(late, self.start[-1], mode="constant", origin=self.order // 2)
        out[..., :first] += innovations[..., :first] @ self.start[:first, :first]
        return out

    def response(self, length: int, before: int, after: int) -> np.ndarray:
        """(before + length + after, length): the innovations due to each sample of a window.

        The stretch that is whitened starts `before` samples ahead of the window.
        """
        return self.whiten(np.eye(length, before + length + after, before)).T
