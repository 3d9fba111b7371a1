"""`cancel` on an array: one model of the far field, learnt from a sample of the electrodes."""

from dataclasses import dataclass

import numpy as np

from .drift import Drift
from .patterns import fit_patterns
from .separation import far_field
from .sources import find_filters
from .t_waves import sources_with_t_waves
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
        raw = signals[live, span].astype(float)
        raw -= raw.mean(axis=1, keepdims=True)
        drift = Drift(~qrs.inside(), fs_hz)
        gains = _gains(drift.remove(raw), qrs)
        scaled = raw * gains
        with_t = sources_with_t_waves(scaled, qrs, fs_hz) if find_t_waves else None
        sources, sure, drift = with_t or (*_qrs_sources(drift.remove(scaled), qrs, fs_hz), drift)
        if sources.any():
            probes, waves = fit_patterns(
                drift.remove(scaled), sources, sure, xy_mm[live], gains[:, 0], fs_hz
            )
            epochs.append(Epoch(span, drift.transpose(probes), waves, with_t is not None))
    return epochs


def _qrs_sources(signals: np.ndarray, windows: Windows, fs_hz: float) -> tuple[np.ndarray, int]:
    """Each source still holds a little atrial activity: it is one more channel to separate."""
    filters, sure = find_filters(signals, windows.inside(), fs_hz)
    no_ecg = np.empty((0, windows.n_time))
    sources = [far_field(s, windows, no_ecg, fs_hz, certain=True) for s in filters @ signals]
    return np.array(sources), sure


def _gains(signals: np.ndarray, windows: Windows) -> np.ndarray:
    """(electrode, 1) factors that give each signal unit variance between the windows."""
    atrial = signals[:, ~windows.inside()].std(axis=1, keepdims=True)
    return 1 / np.maximum(atrial, 1e-3 * signals.std(axis=1, keepdims=True) + 1e-100)


def subtract_array(signals: np.ndarray, epochs: list[Epoch]) -> np.ndarray:
    """A copy of (electrode, time) `signals` without the far field that the array shares."""
    out = signals.copy()
    for epoch in epochs:
        out[:, epoch.span] -= (signals[:, epoch.span] @ epoch.probes.T) @ epoch.waves
    return out


def still_ventricular(signals: np.ndarray, windows: Windows, fs_hz: float) -> np.ndarray:
    """Which rows of (electrode, time) plainly have far field left: repeating, or merely loud."""
    between = ~windows.inside()
    centred = Drift(between, fs_hz).remove(signals)
    owned = windows.owned()
    powers = np.sum(windows.cut(centred) ** 2, axis=-1) / owned.sum(axis=1)
    mean_power = average_beat(centred, windows)[:, 0] ** 2 @ owned.sum(axis=0) / owned.sum()
    atrial = centred[:, between].var(axis=1)
    chance = np.maximum(atrial, powers.mean(axis=1) - mean_power) / len(owned)
    return (mean_power > LOCKED * chance) | (np.median(powers, axis=1) > LOUD * atrial)
