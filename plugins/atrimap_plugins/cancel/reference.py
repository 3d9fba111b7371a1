"""Cancelling with a surface lead as the reference, as in Rieta et al. (2007)."""

import warnings

import numpy as np
from numba import njit


@njit(nogil=True, cache=True, fastmath=True)
def adaptive_estimate(x: np.ndarray, reference: np.ndarray, taps: int, step: float) -> np.ndarray:
    """The part of (time,) `x` that a normalised LMS filter predicts from (time,) `reference`.

    The step is divided by the energy in the taps plus its mean over the record. Without that
    second term the filter would chase atrial activity between beats, where the lead is quiet.
    """
    padded = np.concatenate((np.zeros(taps - 1), reference))
    floor = taps * np.mean(reference**2) + 1e-300
    weights, estimate = np.zeros(taps), np.empty(len(x))
    for t in range(len(x)):
        recent = padded[t : t + taps]
        predicted, energy = 0.0, floor
        for j in range(taps):
            predicted += weights[j] * recent[j]
            energy += recent[j] ** 2
        gain = step * (x[t] - predicted) / energy
        for j in range(taps):
            weights[j] += gain * recent[j]
        estimate[t] = predicted
    return estimate


def independent_estimate(x: np.ndarray, reference: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The share of (time,) `x` in the independent component most like (time,) `reference`.

    FastICA unmixes the two signals, beginning from the (2, 2) matrix `start`.
    """
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    pair = np.column_stack([x - x.mean(), reference - reference.mean()])
    scale = pair.std(axis=0)
    if abs(np.mean(pair[:, 0] * pair[:, 1])) >= (1 - 1e-9) * scale.prod():
        return pair[:, 0]  # a copy of the reference: there is one source only
    model = FastICA(whiten="unit-variance", w_init=start)
    with warnings.catch_warnings():
        # Two Gaussian signals have no preferred rotation to converge to.
        warnings.simplefilter("ignore", ConvergenceWarning)
        sources = model.fit_transform(pair / scale)
    ventricular = np.argmax(np.abs(model.mixing_[1]))
    return scale[0] * model.mixing_[0, ventricular] * sources[:, ventricular]
