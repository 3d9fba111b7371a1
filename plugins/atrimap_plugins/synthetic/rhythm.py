"""When the ventricles beat and the atrium activates. All times are in seconds."""

import math
from collections.abc import Callable

import numpy as np

# The AV node: atrial impulses arrive at random, and each beat takes one of two pathways.
ARRIVAL_HZ = 7.0
RECOVERY_S = 0.1
SHORT_PATHWAY_SHARE = 0.6
PATHWAY_GAP_S = 0.2
MIN_REFRACTORY_S = 0.13  # that of 150 bpm


def av_node_intervals(count: int, rate_bpm: float, rng: np.random.Generator) -> np.ndarray:
    """RR intervals of the two-pathway AV node that Corino 2013 uses, with the given mean rate.

    After the pathway's refractory period, the chance that an impulse is conducted rises linearly
    to 1 over `RECOVERY_S`. The rate sets the refractory periods; above 150 bpm these would become
    too short, so the rest of each interval shrinks instead.
    """
    uniform = rng.random((count, 2))
    arrivals = -np.log1p(-uniform[:, 0])  # expected conducted impulses until the first one
    wait = np.where(
        arrivals < ARRIVAL_HZ * RECOVERY_S / 2,
        np.sqrt(2 * RECOVERY_S * arrivals / ARRIVAL_HZ),
        RECOVERY_S / 2 + arrivals / ARRIVAL_HZ,
    )
    delay = wait + PATHWAY_GAP_S * (uniform[:, 1] >= SHORT_PATHWAY_SHARE)
    mean_delay = _mean_wait_s() + PATHWAY_GAP_S * (1 - SHORT_PATHWAY_SHARE)
    refractory = max(60 / rate_bpm - mean_delay, MIN_REFRACTORY_S)
    return refractory + delay * (60 / rate_bpm - refractory) / mean_delay


def _mean_wait_s() -> float:
    """The integral of the wait's survival function."""
    exponent = ARRIVAL_HZ * RECOVERY_S / 2
    recovering = RECOVERY_S * math.sqrt(math.pi / exponent) / 2 * math.erf(math.sqrt(exponent))
    return recovering + math.exp(-exponent) / ARRIVAL_HZ


def av_node_beats(duration_s: float, rate_bpm: float, rng: np.random.Generator) -> np.ndarray:
    """Beat times of the AV node; the first falls 0.1 to 0.3 s into the record."""
    first = rng.uniform(0.1, 0.3)
    return _until(duration_s, first, lambda count: av_node_intervals(count, rate_bpm, rng))


def jittered_beats(
    duration_s: float, rate_bpm: float, jitter: float, rng: np.random.Generator
) -> np.ndarray:
    """A steady rhythm with each beat moved by white noise (Mainardi 2011, Eq. 6).

    The noise is uniform within `jitter` mean intervals either way, so beats keep their order.
    """
    interval = 60 / rate_bpm
    steady = np.arange(0.5 * interval + 0.05, duration_s + interval, interval)
    times = steady + interval * rng.uniform(-jitter, jitter, len(steady))
    return times[times < duration_s]


def gamma_activations(
    duration_s: float, shape: float, scale_ms: float, rng: np.random.Generator
) -> np.ndarray:
    """Atrial activation times whose intervals follow a gamma distribution (Corino 2013)."""
    first = rng.uniform(0, shape * scale_ms / 1000)
    return _until(duration_s, first, lambda count: rng.gamma(shape, scale_ms / 1000, count))


def _until(duration_s: float, first_s: float, intervals: Callable[[int], np.ndarray]) -> np.ndarray:
    """Event times up to `duration_s`. A longer record starts with the same events."""
    batches = [np.array([first_s])]
    while batches[-1][-1] < duration_s:
        batches.append(batches[-1][-1] + np.cumsum(intervals(256)))
    times = np.concatenate(batches)
    return times[times < duration_s]
