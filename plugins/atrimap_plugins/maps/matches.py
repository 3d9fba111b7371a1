"""Approximate and sample entropy, exactly, by counting matching templates with bit sets.

In sorted order, the samples within the tolerance of sample i form one run. So row i of the match
matrix is the XOR of two prefix sets, and templates of m samples match where m successive rows,
each shifted by one more column, all hold a bit. The matrix is visited in strips one machine word
wide, which keeps memory linear in the window's length.
"""

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

WORD_BITS = 64


def approximate_entropy(windows: np.ndarray, m: int, r: float) -> np.ndarray:
    """ApEn (Pincus) in nats of each row of (window, time); `r` is a share of the row's SD."""
    return _approximate(*_prepare(windows, r), m)


def sample_entropy(windows: np.ndarray, m: int, r: float) -> np.ndarray:
    """SampEn (Richman and Moorman) in nats of each row; NaN where no two long templates match."""
    return _sample(*_prepare(windows, r), m)


def _prepare(windows: np.ndarray, r: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The windows in float64, the order that sorts each, and each one's tolerance."""
    x = np.array(windows, dtype=np.float64, order="C")
    return x, np.argsort(x, axis=1), r * x.std(axis=1)


def _population_count(context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.uint64(types.uint64), emit


_count_bits: Any = intrinsic(_population_count)  # the processor's own instruction


@njit(nogil=True, cache=True)
def _neighbour_runs(x: np.ndarray, order: np.ndarray, tolerance: float) -> np.ndarray:
    """As (2, time): the rank at which each sample's run of neighbours starts, and where it ends."""
    n = len(x)
    ranked = np.full(n + 1, np.inf)
    for rank in range(n):
        ranked[rank] = x[order[rank]]
    # One merge of two pointers, without a branch that the processor could guess wrong.
    starts, stops = np.zeros(n + 1, np.uint32), np.empty(n, np.uint32)
    low = high = np.uint64(0)
    while low < np.uint64(n):
        near = ranked[high] - ranked[low] <= tolerance
        stops[low], starts[high] = high, low
        high += np.uint64(near)
        low += np.uint64(not near)
    runs = np.empty((2, n), np.uint32)
    for rank in range(n):
        runs[0, order[rank]], runs[1, order[rank]] = starts[rank], stops[rank]
    return runs


@njit(nogil=True, cache=True)
def count_matches(
    x: np.ndarray, order: np.ndarray, tolerance: float, m: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each template of m samples, and each of m + 1: how many match it, itself included."""
    n = len(x)
    runs = _neighbour_runs(x, order, tolerance)
    starts, stops = runs[0], runs[1]
    ranks = np.empty(n, np.int64)
    for rank in range(n):
        ranks[order[rank]] = rank
    short, long = np.zeros(n - m + 1, np.uint64), np.zeros(n - m, np.uint64)
    prefix, rows, common = np.empty(n + 1, np.uint64), np.empty(n, np.uint64), short.copy()
    width = WORD_BITS - m  # strips overlap by m columns, which the shifts use up
    own_columns = ~np.uint64(0) >> np.uint64(m)
    for first in range(0, n - m + 1, width):
        prefix[:] = 0
        for bit in range(min(WORD_BITS, n - first)):
            prefix[ranks[first + bit] + 1] = np.uint64(1) << np.uint64(bit)
        so_far = np.uint64(0)
        for rank in range(n + 1):
            so_far |= prefix[rank]
            prefix[rank] = so_far
        for i in range(n):
            rows[i] = prefix[starts[i]] ^ prefix[stops[i]]
        for i in range(len(short)):
            common[i] = rows[i] & own_columns
        for shift in range(1, m):
            later = rows[shift:]
            for i in range(len(short)):
                common[i] &= later[i] >> np.uint64(shift)
        later = rows[m:]
        for i in range(len(long)):
            short[i] += _count_bits(common[i])
            long[i] += _count_bits(common[i] & (later[i] >> np.uint64(m)))
        short[-1] += _count_bits(common[-1])
    return short, long


@njit(nogil=True, cache=True)
def _approximate(x: np.ndarray, order: np.ndarray, tolerance: np.ndarray, m: int) -> np.ndarray:
    logs = np.log(np.maximum(np.arange(x.shape[1] + 1), 1))
    entropy = np.empty(len(x))
    for row in range(len(x)):
        short, long = count_matches(x[row], order[row], tolerance[row], m)
        entropy[row] = _mean_log_share(short, logs) - _mean_log_share(long, logs)
    return entropy


@njit(nogil=True, cache=True)
def _mean_log_share(counts: np.ndarray, logs: np.ndarray) -> float:
    total = 0.0
    for count in counts:
        total += logs[count] - logs[len(counts)]
    return total / len(counts)


@njit(nogil=True, cache=True)
def _sample(x: np.ndarray, order: np.ndarray, tolerance: np.ndarray, m: int) -> np.ndarray:
    entropy = np.empty(len(x))
    for row in range(len(x)):
        short, long = count_matches(x[row], order[row], tolerance[row], m)
        # Leave out self-matches, and the last short template, which has no long one.
        pairs_short = float(short.sum()) - (2 * float(short[-1]) - 1) - len(long)
        pairs_long = float(long.sum()) - len(long)
        entropy[row] = np.log(pairs_short / pairs_long) if pairs_long else np.nan
    return entropy
