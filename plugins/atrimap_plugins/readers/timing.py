"""The sampling rate that a column or vector of times implies."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from atrimap import AtrimapError, note

TIME_NAME = re.compile(
    r"(?:(?:elapsed|relative|rel|sample|date)[\s_]*)?"
    r"(?:t|times?|time[\s_]?stamps?|zeit|temps|tiempo|tempo|tijd|tid|czas|aika|время|時間|时间)"
    r"|elapsed|sample interval",
    re.IGNORECASE,
)
JITTER = 0.3  # of one step; a lost sample shifts the times by at least a half
LEAST_ROUNDED_SHARE = 0.015  # 977 Hz written in whole ms has 2.3% of odd steps
LONGEST_STEP_S = 0.02

Blocks = Callable[[], Iterable[np.ndarray]]


class Pace(NamedTuple):
    step: float
    doubt: float
    """The step's relative uncertainty."""


def _known(blocks: Blocks) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sample numbers and values of the times that are not missing."""
    count = 0
    for block in blocks():
        if len(known := np.flatnonzero(np.isfinite(block))):
            yield known + count, block[known].astype(float)
        count += len(block)


def pace(blocks: Blocks, cure: str) -> Pace:
    """The step of evenly spaced times, allowing for their rounding; uneven ones are refused."""
    ends = [(n[0], t[0], n[-1], t[-1]) for n, t in _known(blocks)]
    if not ends or ends[-1][3] <= ends[0][1]:
        raise AtrimapError(f"its times do not rise; {cure}")
    first, start, count = ends[0][0], ends[0][1], ends[-1][2] - ends[0][0]
    step = (ends[-1][3] - start) / count
    low = high = worst = 0.0
    worst_at, odd, moments = 0, 0, np.zeros(5)
    previous, tail = (first - 1, start - step), np.empty(0)
    for n, t in _known(blocks):
        x, lag = (n - first) / count, t - start - (n - first) * step
        low, high = min(low, lag.min()), max(high, lag.max())
        moments += len(x), x.sum(), x @ x, lag.sum(), x @ lag
        steps = np.diff(t, prepend=previous[1]) / np.diff(n, prepend=previous[0])
        odd += np.sum(abs(steps - np.median(steps)) > 0.01 * step)
        if (jumps := abs(steps - step)).max() > worst:
            worst, worst_at = jumps.max(), n[jumps.argmax()]
        previous, tail = (n[-1], t[-1]), np.concatenate([tail, t[-50:]])[-50:]
    spread = high - low
    if spread > JITTER * step:
        quantum = _quantum(tail)
        rounded = spread <= 2.001 * quantum and worst < quantum
        if not rounded or odd < max(LEAST_ROUNDED_SHARE * count, 4):
            raise AtrimapError(
                f"its times are uneven, most of all at sample {worst_at + 1}; {cure}"
            )
    total, sx, sxx, sy, sxy = moments
    slope = (total * sxy - sx * sy) / (total * sxx - sx**2)
    return Pace(step + slope / count, spread / (step * count) + 1e-9)


def _quantum(times: np.ndarray) -> float:
    """The last decimal place that these times use."""
    places = (10.0**-digits for digits in range(10))
    return next((p for p in places if np.allclose(times / p, np.rint(times / p), 0, 1e-3)), 0.0)


def rate(found: Pace, unit_s: float | None, given_hz: float | None) -> float:
    """The roundest rate that fits a pace. Without a unit, only seconds can be told by size."""
    if unit_s is None and given_hz:
        units = (1.0, 1e-3, 1e-6, 1e-9)
        if abs(found.step - 1) < 1e-6:  # the times may be sample numbers
            return given_hz
        unit_s = min(units, key=lambda unit: abs(np.log(found.step * unit * given_hz)))
    elif unit_s is None:
        if found.step >= LONGEST_STEP_S:
            raise AtrimapError(
                f"its times rise by {found.step:g} in an unknown unit; "
                "give --time-unit s, ms or us, or the rate with --fs"
            )
        unit_s = 1.0
        note("the times have no unit, so seconds are assumed; --time-unit says otherwise")
    exact = 1 / (found.step * unit_s)
    roundings = (round(exact, digits) for digits in range(12))
    fs_hz = next((r for r in roundings if abs(r / exact - 1) <= found.doubt), exact)
    if found.doubt > 1e-4 and not given_hz:
        note(f"the times are rounded and give about {fs_hz:g} Hz; --fs sets the exact rate")
    return float(fs_hz)
