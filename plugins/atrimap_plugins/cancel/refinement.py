"""Making each window as likely as it can be under an AR model: r-ABS and AR interpolation."""

import numpy as np
from numba import njit

from .autoregression import lag_products, levinson, whiten
from .windows import Windows

# A gap between beats needs this many samples for each AR coefficient to have a model of its own.
SAMPLES_PER_COEFFICIENT = 5


def fourier_basis(length: int, size: int) -> np.ndarray:
    """(length, size) columns: a constant, then a cosine and a sine of each harmonic."""
    column = np.arange(min(size, length))
    angle = 2 * np.pi / length * np.outer(np.arange(length), (column + 1) // 2)
    return np.where((column % 2 == 1) | (column == 0), np.cos(angle), np.sin(angle))


@njit(nogil=True, cache=True)
def refine(
    residue: np.ndarray, windows: Windows, basis: np.ndarray, order: int, before: int, after: int
) -> np.ndarray:
    """Add to each window of float64 (time,) `residue` the most likely sum of `basis` columns.

    This solves Eq. 2 of Rivolta et al. (2019). The likelihood is conditioned on `before` samples
    ahead of the window and `after` samples past it. Each beat's model is fitted to the gap before
    it, or to all the gaps together where that one is too short.
    """
    out = residue.copy()
    n_beats = len(windows.lo)
    gap_lo = np.concatenate((np.zeros(1, np.int64), windows.hi))
    gap_hi = np.concatenate((windows.lo, np.full(1, windows.n_time)))
    products = np.empty((n_beats + 1, order + 1))
    for k in range(n_beats + 1):
        products[k] = lag_products(residue[gap_lo[k] : gap_hi[k]], order)
    pooled = products.sum(axis=0)
    for k in range(n_beats):
        own = gap_hi[k] - gap_lo[k] >= SAMPLES_PER_COEFFICIENT * order and products[k, 0] > 0
        lo, hi, offset = windows.lo[k], windows.hi[k], windows.lo[k] - windows.start[k]
        first, last = max(lo - before, 0), min(hi + after, gap_hi[k + 1])
        shapes = basis[offset : offset + hi - lo]
        lags = products[k] if own else pooled
        out[lo:hi] -= _unlikely_part(out[first:last], lo - first, shapes, lags)
    return out


@njit(nogil=True, cache=True)
def _unlikely_part(x: np.ndarray, lo: int, shapes: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Generalised least-squares fit of `shapes`, placed at sample `lo`, to `x`."""
    length, size = shapes.shape
    columns = np.zeros((len(x), size + 1))
    columns[lo : lo + length, :size] = shapes
    columns[:, size] = x
    filters, variances = levinson(lags / max(lags[0], 1e-100))
    white = whiten(columns, filters, variances / variances[0])
    gram = white.T @ white
    # The ridge matters only for a clipped window, on which the shapes are no longer independent.
    normal = gram[:size, :size] + 1e-13 * np.trace(gram[:size, :size]) * np.eye(size)
    return shapes @ _cholesky_solve(normal, gram[size, :size])


@njit(nogil=True, cache=True, fastmath=True)
def _cholesky_solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    lower = np.linalg.cholesky(matrix)
    out = vector.copy()
    for i in range(len(out)):
        for j in range(i):
            out[i] -= lower[i, j] * out[j]
        out[i] /= lower[i, i]
    for i in range(len(out) - 1, -1, -1):
        out[i] /= lower[i, i]
        for j in range(i):
            out[j] -= lower[i, j] * out[i]
    return out
