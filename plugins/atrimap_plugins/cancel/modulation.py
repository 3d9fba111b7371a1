"""Modulating a template sample by sample: the fitness functions of the 2011 and 2013 papers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from .swarm import Ring, maximise
from .windows import Windows

MIN_REFERENCE = 0.1  # share of the reference window that must be free of ventricular activity


class Beat(NamedTuple):
    """One window and its template, float32, in units of the atrial reference's SD."""

    signal: np.ndarray
    template: np.ndarray
    reference_power: float
    reference_slope_power: float  # mean squared difference
    reference_slope: float  # mean absolute difference
    constants: tuple[float, ...]


Search = Callable[[Beat, Ring, np.random.Generator], tuple[np.ndarray, int]]


def modulate(
    x: np.ndarray,
    templates: np.ndarray,
    windows: Windows,
    reference_length: int,
    search: Search,
    constants: tuple[float, ...],
    ring: Ring,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The (beat, length) `templates` of (time,) `x` times their best weights, and the iterations.

    A beat's reference is the `reference_length` samples before its window, less those of other
    windows. Where too little of it is left, all the samples outside the windows serve instead.
    """
    atrial = np.where(windows.inside(), np.nan, x)
    out, iterations = templates.copy(), np.zeros(len(templates), dtype=int)
    for k, (start, lo, hi) in enumerate(zip(windows.start, windows.lo, windows.hi, strict=True)):
        reference = atrial[max(lo - reference_length, 0) : lo]
        if np.count_nonzero(np.isfinite(reference)) < max(MIN_REFERENCE * reference_length, 3):
            reference = atrial
        template = out[k, lo - start : hi - start]
        if hi - lo > 1 and template.any():
            beat = _beat(x[lo:hi], template, reference, constants)
            weights, iterations[k] = search(beat, ring, rng)
            template *= weights
    return out, iterations


def _beat(
    signal: np.ndarray, template: np.ndarray, reference: np.ndarray, constants: tuple[float, ...]
) -> Beat:
    """`reference` is NaN where masked. The floors keep a silent one from dividing by 0."""
    unit = max(np.nanstd(reference), 1e-5 * np.abs(template).max())
    slopes = np.diff(reference) / unit
    return Beat(
        (signal / unit).astype(np.float32),
        (template / unit).astype(np.float32),
        max(float(np.nanmean((reference / unit) ** 2)), 1.0),
        max(float(np.nanmean(slopes**2)), 1e-12),
        float(np.nanmean(np.abs(slopes))),
        constants,
    )


@njit(nogil=True, cache=True)
def search_2013(beat: Beat, ring: Ring, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Weights that reach 99.9% of the top of `fitness_2013`, which is α + β."""
    goal = 0.999 * (beat.constants[0] + beat.constants[1])
    return maximise(fitness_2013, beat, len(beat.signal), goal, ring, rng)


@njit(nogil=True, cache=True)
def search_2011(beat: Beat, ring: Ring, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Weights at which `fitness_2011` stagnates."""
    return maximise(fitness_2011, beat, len(beat.signal), np.inf, ring, rng)


@njit(nogil=True, cache=True)
def fitness_2013(weights: np.ndarray, beat: Beat) -> float:
    """Eq. 5 of Corino et al. (2013); the constants are α, β, δ and θ."""
    alpha, beta, delta, theta = beat.constants
    _, power, slope_power, _, cosine = _measures(weights, beat.signal, beat.template)
    return (
        alpha * _plateau(power / beat.reference_power)
        + beta * _plateau(slope_power / beat.reference_slope_power)
        + delta * (_plateau(_distance(cosine) / theta) - 1)
    )


@njit(nogil=True, cache=True)
def fitness_2011(weights: np.ndarray, beat: Beat) -> float:
    """Eq. 2 of Mainardi et al. (2011); the constants are α, β, θ and θd."""
    alpha, beta, theta, theta_d = beat.constants
    mean, power, _, slope, cosine = _measures(weights, beat.signal, beat.template)
    deviation = np.sqrt(max(power - mean**2, 0.0))
    return (
        alpha / (1 + np.exp(deviation - theta))
        + beta / (1 + np.exp(slope - beat.reference_slope))
        - (alpha + beta) * (_distance(cosine) > theta_d)
    )


@njit(nogil=True, cache=True)
def _plateau(ratio: float) -> float:
    """Eq. 6 of the 2013 paper, made continuous at 1."""
    return 1 - max(ratio - 1, 0.0) ** 3


@njit(nogil=True, cache=True)
def _distance(cosine: float) -> float:
    return np.arccos(min(max(cosine, -1.0), 1.0)) / np.pi


@njit(nogil=True, cache=True, fastmath=True)
def _measures(weights: np.ndarray, signal: np.ndarray, template: np.ndarray) -> tuple[Any, ...]:
    """Of the residue: mean, power, mean squared and mean absolute difference. Then the cosine
    between the template and its modulated form."""
    n = len(weights)
    total = energy = squares = absolutes = cross = old = new = np.float32(0)
    for j in range(n):
        modulated = weights[j] * template[j]
        residue = signal[j] - modulated
        total += residue
        energy += residue * residue
        cross += modulated * template[j]
        old += template[j] * template[j]
        new += modulated * modulated
    for j in range(n - 1):
        step = signal[j + 1] - weights[j + 1] * template[j + 1] - signal[j]
        step += weights[j] * template[j]
        squares += step * step
        absolutes += abs(step)
    cosine = cross / np.sqrt(np.float64(old) * new + 1e-300)
    return total / n, energy / n, squares / (n - 1), absolutes / (n - 1), cosine
