"""The few ventricular sources behind an array's far field.

A generalised eigendecomposition of the covariance inside the windows against that outside gives
the sums of electrodes in which the ventricle most exceeds the atrium.
"""

import numpy as np
from scipy import linalg, ndimage

from .windows import Windows, samples

RIDGE = 1e-4  # white noise assumed on each electrode, as a share of its atrial power
MIN_CONTRAST = 3.0
MAX_CHANCE = 10.0  # however uneven the atrium, a contrast well above this is believed
MARGIN = 1.5
MAX_SOURCES = 40
MAX_DOUBTFUL = 4
T_WAVE_MS = 330.0
T_WAVE_CONTRAST = 8.0
MIN_QUIET = 0.2  # share of the record that T-wave windows must leave free


def find_sources(signals: np.ndarray, inside: np.ndarray, fs_hz: float) -> tuple[np.ndarray, int]:
    """(source, time), strongest first, and how many of the first are surely ventricular.

    The (electrode, time) `signals` have unit atrial power. A source is kept if its power in the
    windows, the (time,) mask `inside`, exceeds its power outside by more than noise would make it.
    It is sure if an uneven atrium cannot explain that either.
    """
    contrasts, filters, by_noise = _contrasts(signals[:, inside], signals[:, ~inside], fs_hz)
    kept = contrasts[:MAX_SOURCES] > max(MARGIN * by_noise, MIN_CONTRAST)
    by_atrium = 1 / max(contrasts[-1], 1 / MAX_CHANCE)  # nothing ventricular is quieter inside
    sure = int(np.sum(kept & (contrasts[:MAX_SOURCES] > MARGIN * by_atrium)))
    count = min(kept.sum(), sure + MAX_DOUBTFUL) if sure else 0
    return filters[:count] @ signals, sure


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


def with_t_waves(signals: np.ndarray, windows: Windows, fs_hz: float) -> Windows:
    """`windows`, lengthened if slow waves follow the beats in the strongest QRS source.

    Atrial waves that are locked to the beats, as in flutter, are sharp and spread differently.
    """
    qrs = windows.inside()
    for length_ms in np.linspace(T_WAVE_MS, 0, 11, endpoint=False):
        longer = windows.lengthened(samples(length_ms, fs_hz))
        quiet = ~longer.inside()
        if quiet.mean() >= MIN_QUIET:
            break
    else:
        return windows
    late = ~quiet & ~qrs
    if not late.any():
        return windows
    signals = signals - signals[:, quiet].mean(axis=1, keepdims=True)
    source = _contrasts(signals[:, qrs], signals[:, quiet], fs_hz)[1][0] @ signals
    slow = ndimage.gaussian_filter1d(source * late, 10 * fs_hz / 1000)
    usual = max(np.mean(source[quiet] ** 2), np.mean((source - slow)[late] ** 2))
    found = np.mean(slow[late] ** 2) > T_WAVE_CONTRAST * usual
    return longer if found else windows
