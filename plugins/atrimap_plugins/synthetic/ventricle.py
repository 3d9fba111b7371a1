"""The ventricles as one current dipole that turns and moves during each beat.

Coordinates are those of the electrodes, with z pointing away from the ventricles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation


class Wave(NamedTuple):
    """One Gaussian lobe of the dipole's moment, timed from the R peak."""

    centre_ms: float
    sd_ms: float
    moment: tuple[float, float, float]


QRS = (
    Wave(-19.0, 6.0, (-0.22, -0.05, 0.16)),
    Wave(0.0, 9.0, (0.55, 0.75, 0.37)),
    Wave(19.0, 7.5, (-0.05, -0.33, -0.38)),
)
T_WAVE = Wave(220.0, 40.0, (0.60, 0.65, 0.47))
QRS_REACH_MS = 50.0
T_REACH_MS = 380.0

LEADS = {"I": (1.0, 0.0, 0.0), "II": (0.5, 0.87, 0.0), "V1": (-0.4, 0.1, -0.9)}
ECG_NOISE_MV = 0.01

PLACE = np.array([-0.3, -0.5, -0.81])  # from the array's centre, in units of its distance
TRAVEL = np.array([0.12, 0.10, -0.06])  # either way from there during the QRS complex
TRAVEL_MS = 25.0
ECTOPIC_TURN = (1.2, -0.9, 0.6)  # a rotation vector, rad
ECTOPIC_GAIN = 1.3
ECTOPIC_WIDTH = 1.4


@dataclass(frozen=True)
class Ventricle:
    """A series of beats, each with its own size, width, axis and place."""

    times_s: np.ndarray
    gain: np.ndarray
    width: np.ndarray
    turn: np.ndarray
    """(beat, 3): rotation vectors of the electrical axis, rad."""
    shift: np.ndarray
    """(beat, 3): displacements, in units of the distance."""
    t_wave: float = 0.0
    """The T wave's height over the R wave's."""

    @classmethod
    def draw(
        cls,
        times_s: np.ndarray,
        rng: np.random.Generator,
        *,
        amplitude_sd: float = 0.0,
        width_sd: float = 0.0,
        axis_sd_deg: float = 0.0,
        ectopic_share: float = 0.0,
        t_wave: float = 0.0,
    ) -> "Ventricle":
        """Beats that vary independently. Sizes and widths are log-normal with median 1."""
        shapes, kinds = rng.spawn(2)
        normal = np.clip(shapes.normal(size=(len(times_s), 8)), -3, 3)
        ectopic = kinds.random(len(times_s)) < ectopic_share
        axis_sd = np.radians(axis_sd_deg)
        return cls(
            times_s=np.asarray(times_s, dtype=float),
            gain=np.exp(amplitude_sd * normal[:, 0]) * np.where(ectopic, ECTOPIC_GAIN, 1),
            width=np.exp(width_sd * normal[:, 1]) * np.where(ectopic, ECTOPIC_WIDTH, 1),
            turn=axis_sd * normal[:, 2:5] + np.outer(ectopic, ECTOPIC_TURN),
            shift=0.2 * axis_sd * normal[:, 5:],  # a heart that turns also moves
            t_wave=t_wave,
        )

    def beats(self, fs_hz: float, n_samples: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For each beat: its samples, and the dipole's (sample, 3) moment and place."""
        for k, time_s in enumerate(self.times_s):
            before_s = QRS_REACH_MS * self.width[k] / 1000
            after_s = max(before_s, T_REACH_MS / 1000 if self.t_wave else 0)
            ends = np.array([time_s - before_s, time_s + after_s]) * fs_hz
            start, stop = np.clip(np.ceil(ends), 0, n_samples).astype(int)
            ms = (np.arange(start, stop) / fs_hz - time_s) * 1000
            qrs_ms = ms / self.width[k]
            moment = sum(_lobe(wave, qrs_ms) for wave in QRS) + self.t_wave * _lobe(T_WAVE, ms)
            axes = Rotation.from_rotvec(self.turn[k]).as_matrix()
            place = PLACE + self.shift[k] + np.outer(np.tanh(qrs_ms / TRAVEL_MS), TRAVEL)
            yield slice(start, stop), self.gain[k] * moment @ axes.T, place

    def far_field(self, xy: np.ndarray, fs_hz: float, n_samples: int) -> np.ndarray:
        """(electrode, time) potentials p·r / |r|³ at (electrode, 2) points of the plane z = 0.

        Points are measured from the array's centre in units of the dipole's distance.
        """
        field = np.zeros((len(xy), n_samples), np.float32)
        for span, moment, place in self.beats(fs_hz, n_samples):
            dx, dy, dz = xy[:, :1] - place[:, 0], xy[:, 1:] - place[:, 1], -place[:, 2]
            squared = dx**2 + dy**2 + dz**2
            along = moment[:, 0] * dx + moment[:, 1] * dy + moment[:, 2] * dz
            field[:, span] += along / (squared * np.sqrt(squared))
        return field

    def ecg(self, fs_hz: float, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        """(lead, time) in mV: the moment projected on each of `LEADS`, with white noise."""
        noise = rng.standard_normal((n_samples, len(LEADS)), np.float32)
        leads = np.ascontiguousarray(ECG_NOISE_MV * noise.T)
        for span, moment, _ in self.beats(fs_hz, n_samples):
            leads[:, span] += np.array(list(LEADS.values())) @ moment.T
        return leads


def _lobe(wave: Wave, ms: np.ndarray) -> np.ndarray:
    return np.outer(np.exp(-0.5 * ((ms - wave.centre_ms) / wave.sd_ms) ** 2), wave.moment)


def usual_peak(xy: np.ndarray) -> float:
    """The median over these points of the far field's peak, for a beat without variation."""
    beat = Ventricle.draw(np.array([0.05]), np.random.default_rng(0))
    return float(np.median(np.abs(beat.far_field(xy, 1000.0, 100)).max(axis=1)))
