"""Bring channels of mixed rates to the highest, slab by slab."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

_REACH = 16  # input samples on each side of an output sample
_KAISER_BETA = 8.0


class Upsampler:
    """Polyphase windowed-sinc interpolation whose result does not depend on the slabs."""

    def __init__(self, ratio: Fraction) -> None:
        from scipy.signal import firwin

        self.up, self.down = ratio.numerator, ratio.denominator
        self.margin = -(-_REACH // self.down) * self.down
        self.taps = firwin(2 * _REACH * self.up + 1, 1 / self.up, window=("kaiser", _KAISER_BETA))
        phase = np.arange(len(self.taps)) % self.up
        self.taps /= self.up * np.bincount(phase, self.taps)[phase]  # a flat channel stays flat
        self.held = np.empty(0)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """The output that these further samples complete."""
        from scipy.signal import resample_poly

        before = self.held if len(self.held) else np.repeat(samples[:1], self.margin)
        held = np.concatenate([before, samples], dtype=float)
        ready = max(len(held) - 2 * self.margin, 0) // self.down * self.down
        self.held = held[ready:]
        if not ready:
            return np.empty(0)
        output = resample_poly(
            held[: ready + 2 * self.margin], self.up, self.down, window=self.taps
        )
        edge = self.margin * self.up // self.down
        return output[edge:-edge]

    def finish(self) -> np.ndarray:
        """The rest of the output, with the last sample held; it may run a little long."""
        return self.push(np.repeat(self.held[-1:], self.margin + self.down))


def to_common_rate(
    slabs: Iterable[Sequence[np.ndarray]], ratios: Sequence[Fraction]
) -> Iterator[np.ndarray]:
    """Turn slabs of rows into (channel, time), raising each row's rate by its ratio."""
    upsamplers = [None if ratio == 1 else Upsampler(ratio) for ratio in ratios]
    waiting = [np.empty(0) for _ in ratios]

    def level(rows: list[np.ndarray]) -> np.ndarray:
        rows = [np.concatenate(pair) for pair in zip(waiting, rows, strict=True)]
        common = min(map(len, rows))
        waiting[:] = [row[common:] for row in rows]
        return np.stack([row[:common] for row in rows])

    for slab in slabs:
        yield level([u.push(row) if u else row for u, row in zip(upsamplers, slab, strict=True)])
    yield level([u.finish() if u else np.empty(0) for u in upsamplers])
