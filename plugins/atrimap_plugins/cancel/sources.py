"""The few ventricular sources behind an array's far field.

A generalised eigendecomposition of the covariance inside the windows against that outside gives
the sums of electrodes in which the ventricle most exceeds the atrium.
"""

import numpy as np
from scipy import linalg

from .windows import samples

RIDGE = 1e-4  # white noise assumed on each electrode, as a share of its atrial power
MIN_CONTRAST = 3.0
MAX_CHANCE = 10.0  # however uneven the atrium, a contrast well above this is believed
MARGIN = 1.5
MAX_SOURCES = 40
MAX_DOUBTFUL = 4


def find_filters(signals: np.ndarray, inside: np.ndarray, fs_hz: float) -> tuple[np.ndarray, int]:
    """(source, electrode) weights, strongest first, and how many are surely ventricular.

    The (electrode, time) `signals` have unit atrial power. A source is kept if its power in the
    windows, the (time,) mask `inside`, exceeds its power outside by more than noise would make it.
    It is sure if an uneven atrium cannot explain that either.
    """
    contrasts, filters, by_noise = _contrasts(signals[:, inside], signals[:, ~inside], fs_hz)
    kept = contrasts[:MAX_SOURCES] > max(MARGIN * by_noise, MIN_CONTRAST)
    by_atrium = 1 / max(contrasts[-1], 1 / MAX_CHANCE)  # nothing ventricular is quieter inside
    sure = int(np.sum(kept & (contrasts[:MAX_SOURCES] > MARGIN * by_atrium)))
    count = min(kept.sum(), sure + MAX_DOUBTFUL) if sure else 0
    return filters[:count], sure


def _contrasts(
    inside: np.ndarray, outside: np.ndarray, fs_hz: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Power ratios, largest first; their (ratio, electrode) filters; and what noise gives."""
    n_in, n_out = inside.shape[1], outside.shape[1]
    within, without = inside @ inside.T / n_in, outside @ outside.T / n_out
    # Few samples cannot support many dimensions, so keep the principal ones.
    per_dimension = max(samples(10, fs_hz), 4)
    size = max(min(len(within), n_out // per_dimension, 5 * n_in // (2 * per_dimension)), 1)
    axes = linalg.eigh(within + without)[1][:, -size:]
    ridge = RIDGE * np.eye(size)
    ratios, filters = linalg.eigh(axes.T @ within @ axes + ridge, axes.T @ without @ axes + ridge)
    a, b = min(size / n_in, 0.9), min(size / n_out, 0.9)
    white_noise = ((1 + np.sqrt(a + b - a * b)) / (1 - b)) ** 2  # Wachter's upper edge
    return ratios[::-1], (axes @ filters).T[::-1], white_noise
