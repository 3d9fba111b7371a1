"""`cancel` on an array: one model of the far field, learnt from a sample of the electrodes."""

from dataclasses import dataclass

import numpy as np

from .patterns import fit_patterns
from .separation import far_field
from .sources import find_sources, with_t_waves
from .templates import average_beat
from .windows import Windows

EPOCH_BEATS = 60  # a longer record is modelled piece by piece, since electrodes drift
LOCKED = 6.0  # power of the average beat over that expected by chance
LOUD = 3.0  # power of the median window over that between windows


@dataclass(frozen=True)
class Epoch:
    """The far field of a stretch of time: ``(x[span] @ probes.T) @ waves`` for any electrode x."""

    span: slice
    probes: np.ndarray
    waves: np.ndarray
    has_t_waves: bool


def learn_array(
    signals: np.ndarray, xy_mm: np.ndarray, windows: Windows, fs_hz: float, find_t_waves: bool
) -> list[Epoch]:
    """The epochs in which finite (electrode, time) `signals` share a far field."""
    epochs = []
    for span, qrs in windows.epochs(EPOCH_BEATS):
        live = np.ptp(signals[:, span], axis=1) > 0
        if not live.any() or qrs.inside().all():
            continue
        scaled, gains = _standardised(signals[live, span], qrs)
        used = with_t_waves(scaled, qrs, fs_hz) if find_t_waves else qrs
        if used is not qrs:
            scaled, gains = _standardised(signals[live, span], used)
        no_ecg = np.empty((0, used.n_time))
        # Each source still holds a little atrial activity: it is one more channel to separate.
        mixed, sure = find_sources(scaled, used.inside(), fs_hz)
        sources = np.array([far_field(s, used, no_ecg, fs_hz, certain=True) for s in mixed])
        if np.any(sources):
            probes, waves = fit_patterns(scaled, sources, sure, xy_mm[live], gains, fs_hz)
            between = ~used.inside()  # where an electrode's offset is measured, to be ignored
            probes -= probes.sum(axis=1, keepdims=True) * between / between.sum()
            epochs.append(Epoch(span, probes, waves, used is not qrs))
    return epochs


def _standardised(signals: np.ndarray, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The signals with mean 0 and variance 1 between the windows, and the gains that did it."""
    signals = signals.astype(float)
    between = signals[:, ~windows.inside()]
    gains = 1 / np.maximum(between.std(axis=1), 1e-3 * signals.std(axis=1))
    return (signals - between.mean(axis=1, keepdims=True)) * gains[:, None], gains


def subtract_array(signals: np.ndarray, epochs: list[Epoch]) -> np.ndarray:
    """A copy of (electrode, time) `signals` without the far field that the array shares."""
    out = signals.copy()
    for epoch in epochs:
        out[:, epoch.span] -= (signals[:, epoch.span] @ epoch.probes.T) @ epoch.waves
    return out


def still_ventricular(signals: np.ndarray, windows: Windows) -> np.ndarray:
    """Which rows of (electrode, time) plainly have far field left: repeating, or merely loud."""
    between = signals[:, ~windows.inside()]
    centred = signals - between.mean(axis=1, keepdims=True)
    owned = windows.owned()
    powers = np.sum(windows.cut(centred) ** 2, axis=-1) / owned.sum(axis=1)
    mean_power = average_beat(centred, windows)[:, 0] ** 2 @ owned.sum(axis=0) / owned.sum()
    atrial = between.var(axis=1)
    chance = np.maximum(atrial, powers.mean(axis=1) - mean_power) / len(owned)
    return (mean_power > LOCKED * chance) | (np.median(powers, axis=1) > LOUD * atrial)
