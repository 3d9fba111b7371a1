"""The noise of real electrograms, as an autoregressive (AR) model of their quiet stretches."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from atrimap import AtrimapError

STRETCH_S = 0.1  # fits between two activations in atrial fibrillation
QUIET_SHARE = 0.1
ORDER = 24


@dataclass(frozen=True)
class NoiseModel:
    """``x[t] = c[0] x[t-1] + ... + c[p-1] x[t-p] + e[t]`` at the rate `fs_hz`, with white e."""

    coefficients: tuple[float, ...]
    fs_hz: float

    def power(self, freqs_hz: np.ndarray) -> np.ndarray:
        """The spectrum up to a factor. It is 0 above the model's own Nyquist frequency."""
        delay = np.exp(-2j * np.pi * freqs_hz / self.fs_hz)
        response = np.polynomial.polynomial.polyval(delay, [1, *np.negative(self.coefficients)])
        return np.where(freqs_hz <= self.fs_hz / 2, 1 / np.abs(response) ** 2, 0.0)


def quiet_stretches(signal: np.ndarray, fs_hz: float) -> np.ndarray:
    """The stretches of (time,) `signal` with the least swing, as (stretch, time) with mean 0.

    Stretches that are flat or have missing samples do not count.
    """
    length = max(round(STRETCH_S * fs_hz), 2 * ORDER)
    pieces = signal[: len(signal) // length * length].astype(np.float64).reshape(-1, length)
    pieces = pieces[np.ptp(pieces, axis=1) > 0]
    calmest = np.argsort(np.ptp(pieces, axis=1), kind="stable")
    quiet = pieces[calmest[: int(np.ceil(QUIET_SHARE * len(pieces)))]]
    return quiet - quiet.mean(axis=1, keepdims=True)


def fit_noise(signals: Iterable[np.ndarray], fs_hz: float) -> NoiseModel:
    """A least-squares fit to the quiet stretches of (time,) signals, each with equal weight."""
    moments = np.zeros((ORDER + 1, ORDER + 1))
    for signal in signals:
        quiet = quiet_stretches(signal, fs_hz)
        if len(quiet):
            lagged = sliding_window_view(quiet, ORDER + 1, axis=1).reshape(-1, ORDER + 1)
            products = lagged.T @ lagged
            moments += (products + products[::-1, ::-1]) / products.trace()  # both ways in time
    if not moments.any():
        raise AtrimapError(
            "the noise file has no stretch that is whole and not flat; name a longer recording"
        )
    moments += 1e-7 * moments[0, 0] * np.eye(ORDER + 1)  # a pure tone still gets a finite peak
    coefficients = np.linalg.solve(moments[1:, 1:], moments[0, 1:])
    return NoiseModel(tuple(coefficients.tolist()), fs_hz)
