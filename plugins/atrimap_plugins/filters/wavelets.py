"""Noise removal between deflections, by shrinking undecimated wavelet coefficients."""

import numpy as np
from numba import njit

# Daubechies' four-tap pair, scaled so that the two power responses add up to 1.
LOW = (np.array([1, 3, 3, 1]) + np.sqrt(3) * np.array([1, 1, -1, -1])) / 8
HIGH = LOW[::-1] * np.array([1, -1, 1, -1])
KEPT_BELOW_HZ = 30.0
THRESHOLD = 3.0  # times the noise variance


def shrink_wavelets(
    signals: np.ndarray, fs_hz: float, freqs_hz: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """(row, time) without the noise whose power at evenly spread `freqs_hz` is (row, frequency)."""
    levels = max(round(np.log2(fs_hz / 2 / KEPT_BELOW_HZ)), 1)
    variances = np.einsum("rf,lf->rl", noise, _responses(freqs_hz / fs_hz, levels))
    pad = len(LOW) * 2**levels
    padded = np.pad(signals.astype(np.float32), ((0, 0), (pad, pad)), mode="reflect")
    return _shrink(padded, (THRESHOLD * variances).astype(np.float32))[:, pad:-pad]


def _responses(cycles: np.ndarray, levels: int) -> np.ndarray:
    """As (level, frequency): the weights that turn a noise spectrum into each level's variance."""
    delay = np.exp(-2j * np.pi * cycles * 2 ** np.arange(levels)[:, None])
    low = np.abs(np.polyval(LOW, delay)) ** 2
    passed = -np.diff(np.cumprod(low, axis=0), axis=0, prepend=1)
    return passed / passed.sum(axis=1, keepdims=True) / 2 ** np.arange(1, levels + 1)[:, None]


@njit(nogil=True, cache=True)
def _shrink(signals: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Transform each row, shrink each level's details, and transform back. The ends are wrong."""
    result = np.empty_like(signals)
    levels = thresholds.shape[1]
    details = np.empty((levels, signals.shape[1]), np.float32)
    for row in range(len(signals)):
        smooth = signals[row]
        for level in range(levels):
            _garrote(_analyse(smooth, HIGH, 2**level), thresholds[row, level], details[level])
            smooth = _analyse(smooth, LOW, 2**level)
        for level in range(levels - 1, -1, -1):
            smooth = _synthesise(smooth, details[level], 2**level)
        result[row] = smooth
    return result


@njit(nogil=True, cache=True)
def _analyse(x: np.ndarray, taps: np.ndarray, stride: int) -> np.ndarray:
    out = np.zeros_like(x)
    for k in range(len(taps)):
        later, tap = x[k * stride :], np.float32(taps[k])
        for t in range(len(later)):
            out[t] += tap * later[t]
    return out


@njit(nogil=True, cache=True)
def _synthesise(smooth: np.ndarray, detail: np.ndarray, stride: int) -> np.ndarray:
    out = np.zeros_like(smooth)
    for k in range(len(LOW)):
        later, low, high = out[k * stride :], np.float32(LOW[k]), np.float32(HIGH[k])
        for t in range(len(later)):
            later[t] += low * smooth[t] + high * detail[t]
    return out


@njit(nogil=True, cache=True, error_model="numpy")
def _garrote(detail: np.ndarray, threshold: float, out: np.ndarray) -> None:
    """Scale each coefficient by the share of its own and its neighbours' energy that is signal."""
    out[0] = out[-1] = 0
    for t in range(len(detail) - 2):
        a, b, c = detail[t], detail[t + 1], detail[t + 2]
        energy = (a * a + b * b + c * c) / np.float32(3)
        out[t + 1] = b * (energy - threshold) / energy if energy > threshold else np.float32(0)
