"""The rotor search: rhythms, singularities, then the test of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, spatial

from atrimap import UndecidedError, note

from . import rhythm
from .interference import suppress
from .lattice import Lattice
from .rings import rotation
from .singularities import Track, link, zeros
from .sites import Sites
from .vortex import NEIGHBOURS, fit_centres

STEADY = 0.3  # the autocorrelation after one cycle from which a rhythm counts as steady
_FRAMES_A_CYCLE = 8
_SAME_RHYTHM = 0.3  # the largest logarithm of the ratio of two cycle lengths
_MOST_RHYTHMS = 3
_LEAST_PATCH = 9  # sites that share a further rhythm
_RING_MM = 6.0
_LARGEST_STEP = 0.36  # of a cycle between neighbours; at 0.5 a wave's direction is lost
_SAFE_STEP = 0.27
_LEAST_SHARE = 0.3  # of the sites around a rotor that follow its rhythm
_LEAST_LOCKING = 0.55
_BEYOND_CHANCE = 15  # turns, which singularities of noise do not last
_WINDOW_S = 8.0
_SILENT = 1e-12  # a squared slope, where the usual site has an amplitude of 1


@dataclass(frozen=True)
class Field:
    """The activation of every site at one cycle length."""

    waves: np.ndarray
    """(site, frame), complex: the phase as angle, the strength of activation as length."""
    locking: np.ndarray
    """(site, frame): near 1 where the downstrokes come once a cycle, near 0.3 in noise."""
    members: np.ndarray
    """Which sites have this cycle length."""
    cycle_s: float
    frame_s: float
    start_s: float

    @classmethod
    def of(
        cls, signals: np.ndarray, fs_hz: float, cycles: np.ndarray, cycle_s: float, start_s: float
    ) -> "Field":
        """From signals (site, time) and each site's own cycle length."""
        stride = max(1, int(cycle_s * fs_hz / _FRAMES_A_CYCLE))
        pulses = rhythm.downstrokes(signals, fs_hz, cycle_s)
        activation = rhythm.fundamental(pulses, fs_hz, cycle_s)[:, ::stride]
        level = ndimage.uniform_filter1d(pulses, round(2 * cycle_s * fs_hz))[:, ::stride]
        locking = abs(activation) / np.maximum(2 * level, _SILENT)
        waves = rhythm.unit(activation) * np.sqrt(abs(activation))  # the slopes were squared
        return cls(waves, locking, _alike(cycles, cycle_s), cycle_s, stride / fs_hz, start_s)


@dataclass(frozen=True)
class Passage:
    """A rotor for as long as it was followed without a break."""

    sense: int
    path: np.ndarray
    """(point, 3): time in s, x and y in mm."""
    evenness: float
    period_s: float
    frame_s: float


class Search:
    """Finds the rotors under one array, window by window."""

    def __init__(self, sites: Sites, min_turns: float) -> None:
        self.sites, self.min_turns = sites, min_turns
        self.lattice = Lattice.over(sites.xy, sites.spacing_mm)
        self.tree = spatial.KDTree(sites.xy)
        self.neighbours = self.tree.query(sites.xy, _LEAST_PATCH)[1]
        narrowest_mm = np.ptp(sites.xy, axis=0).min()
        self.ring_mm = float(max(min(_RING_MM, narrowest_mm / 3), 1.5 * sites.spacing_mm))

    def run(self, min_evenness: float) -> list[Passage]:
        """Every passage of the recording."""
        passages: list[Passage] = []
        steps = []
        for window in self.windows():
            for rank, field in enumerate(self.fields(window)):
                passages += self._passages(field, min_evenness)
                if rank == 0:
                    steps.append(self._step(field))
        self._check_resolved(float(np.median(steps or 0)), bool(passages))
        return passages

    def windows(self, overlap_s: float = 1.0) -> list[slice]:
        """Overlapping stretches of samples, short enough for the cycle length to hold in each."""
        n_samples, fs_hz = self.sites.signals.shape[1], self.sites.fs_hz
        count = int(np.ceil(n_samples / fs_hz / _WINDOW_S))
        edges, margin = np.linspace(0, n_samples, count + 1).astype(int), int(overlap_s * fs_hz)
        return [slice(max(a - margin, 0), b + margin) for a, b in pairwise(edges.tolist())]

    def fields(self, window: slice) -> Iterator[Field]:
        """The activation field of each rhythm in a window, the commonest first."""
        fs_hz = self.sites.fs_hz
        signals = rhythm.without_baseline(self.sites.signals[:, window], fs_hz)
        signals = suppress(signals, self.sites.xy, fs_hz)
        correlation = rhythm.autocorrelation(signals, fs_hz)[self.neighbours].mean(axis=1)
        cycles, heights = rhythm.cycle_length(correlation, fs_hz)
        rhythms = _rhythms(cycles, heights)
        self._check_length(rhythms, float(np.mean(heights >= STEADY)), signals.shape[1] / fs_hz)
        for cycle_s in rhythms:
            yield Field.of(signals, fs_hz, cycles, cycle_s, window.start / fs_hz)

    def singularities(self, field: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frame, position in mm and sense of every singularity."""
        return zeros(self.lattice.spread(field.waves), self.lattice)

    def _passages(self, field: Field, min_evenness: float) -> Iterator[Passage]:
        """The lasting singularities of a field that activation runs round."""
        tracks = [track for track in self._tracks(field) if self._in_rhythm(field, track)]
        phase = self.lattice.spread(rhythm.unit(field.waves))
        phase /= np.clip(abs(phase[self.lattice.covered]).mean(), 0.7, 1)  # short waves fade
        for track in tracks:
            turning = rotation(phase, self.lattice, track, self.ring_mm)
            if turning is None and len(track.frames) > 0.8 * field.waves.shape[1]:
                x_mm, y_mm = np.median(track.xy, axis=0)
                note(
                    f"a lasting singularity at x = {x_mm:.0f}, y = {y_mm:.0f} mm is too near the "
                    "edge of the electrodes to be tested, and is left out"
                )
            if turning and turning.evenness >= min_evenness:
                period_s = field.frame_s / turning.turns_per_frame
                path = self._path(field, track)
                yield Passage(track.sense, path, turning.evenness, period_s, field.frame_s)

    def _path(self, field: Field, track: Track) -> np.ndarray:
        near, spacing_mm = self.tree.query(track.xy, NEIGHBOURS)[1], self.sites.spacing_mm
        places = (self.sites.xy[near] - track.xy[:, None]) @ [1, 1j] / spacing_mm
        shift = fit_centres(places, field.waves[near, track.frames[:, None]], track.sense)
        xy = track.xy + spacing_mm * np.column_stack([shift.real, shift.imag])
        return np.column_stack([field.start_s + track.frames * field.frame_s, xy])

    def _in_rhythm(self, field: Field, track: Track) -> bool:
        """Whether the tissue around a track beats at the field's cycle length.

        Noise that neighbours share makes smooth phase maps, whose singularities pass for rotors
        during a few turns. Its downstrokes, however, come at any time.
        """
        distance = np.linalg.norm(self.sites.xy - np.median(track.xy, axis=0), axis=1)
        around = distance <= distance.min() + 2 * self.ring_mm
        lasting = len(track.frames) * field.frame_s >= _BEYOND_CHANCE * field.cycle_s
        locked = np.median(field.locking[around][:, track.frames]) >= _LEAST_LOCKING
        return bool(field.members[around].mean() >= _LEAST_SHARE and (locked or lasting))

    def _check_length(self, rhythms: list[float], steady_share: float, duration_s: float) -> None:
        if steady_share >= 0.1:
            needed_s = (self.min_turns + 1) * rhythms[0]
            reason = f"holds under {self.min_turns + 1:g} cycles of {1000 * rhythms[0]:.0f} ms"
        else:
            needed_s, reason = 2 * rhythm.LONGEST_MS / 1000, "shows no rhythm"
            note("found no steady rhythm: the signals are irregular, very slow or mostly noise")
        if duration_s < needed_s:
            raise UndecidedError(
                f"the signal is too short to decide: its {duration_s:.2g} s {reason}; "
                f"record at least {np.ceil(10 * needed_s) / 10:g} s"
            )

    def _tracks(self, field: Field) -> Iterator[Track]:
        frames, xy, senses = self.singularities(field)
        cycle_frames = field.cycle_s / field.frame_s
        for sense in (1, -1):
            yield from link(
                frames[senses == sense],
                xy[senses == sense],
                sense,
                reach_mm=self.ring_mm * 2 / 3,
                gap=round(cycle_frames),
                least=round(self.min_turns * cycle_frames),
            )

    def _step(self, field: Field) -> float:
        """The usual lag, in cycles, between a site and the neighbour most out of step with it."""
        phase, near = rhythm.unit(field.waves), self.neighbours[field.members, 1:5]
        lags = np.stack([np.mean(phase[field.members] * phase[n].conj(), axis=1) for n in near.T])
        steady = (abs(lags) > 0.6).all(axis=0)
        if steady.mean() < 0.5:
            return 0.0
        return float(np.median(abs(np.angle(lags[:, steady])).max(axis=0)) / (2 * np.pi))

    def _check_resolved(self, step: float, found: bool) -> None:
        """Refuse waves too short for the array. Near that limit, only a rotor is an answer."""
        if step > (_LARGEST_STEP if found else _SAFE_STEP):
            spacing_mm = self.sites.spacing_mm
            raise UndecidedError(
                f"the array is too sparse to decide: electrodes {spacing_mm:.1f} mm apart differ "
                f"by {step:.0%} of a cycle, so the waves are not resolved; "
                f"use a spacing of {spacing_mm / 2:.1f} mm or less"
            )


def _alike(cycles: np.ndarray, cycle_s: float | np.ndarray) -> np.ndarray:
    return np.asarray(abs(np.log(cycles / cycle_s)) < _SAME_RHYTHM)


def _rhythms(cycles: np.ndarray, heights: np.ndarray) -> list[float]:
    """The commonest cycle length of the sites, then those of steady patches that differ from it."""
    trials = np.geomspace(rhythm.SHORTEST_MS, rhythm.LONGEST_MS, 40)[:, None] / 1000
    found: list[float] = []
    left = np.isfinite(cycles)
    while left.sum() >= _LEAST_PATCH and len(found) < _MOST_RHYTHMS:
        groups = _alike(cycles, trials) & left
        group = groups[(groups @ heights).argmax()]
        if found and group.sum() < _LEAST_PATCH:
            break
        found.append(float(np.median(cycles[group])))
        left &= (heights >= STEADY) & ~_alike(cycles, found[-1])
    return found
