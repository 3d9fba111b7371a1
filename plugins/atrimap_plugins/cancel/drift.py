"""The slow drift of a baseline, measured between the windows so that beats do not bend it."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

KNOT_S = 0.1
CUTOFF_HZ = 0.8


class Drift:
    """A penalised cubic spline through the samples of the (time,) mask `between`."""

    def __init__(self, between: np.ndarray, fs_hz: float) -> None:
        at = np.arange(len(between)) / (KNOT_S * fs_hz)
        self.splines = BSpline.design_matrix(at, np.arange(-3.0, int(at[-1]) + 5), 3)
        self.seen = sparse.diags_array(between / max(between.mean(), 1e-9)) @ self.splines
        size = self.splines.shape[1]
        bend = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
        stiffness = KNOT_S * fs_hz / (2 * np.pi * CUTOFF_HZ * KNOT_S) ** 4
        normal = self.splines.T @ self.seen + stiffness * bend.T @ bend
        self.solve = splu(sparse.csc_array(normal + 1e-10 * sparse.eye_array(size))).solve

    def remove(self, signals: np.ndarray) -> np.ndarray:
        """(..., time) `signals` without their drift."""
        return signals - (self.splines @ self.solve(self.seen.T @ signals.T)).T

    def transpose(self, probes: np.ndarray) -> np.ndarray:
        """The transpose of `remove`: ``remove(x) @ y == x @ transpose(y)``."""
        return probes - (self.seen @ self.solve(self.splines.T @ probes.T)).T
