"""The waveforms that a current dipole draws as it passes an electrode on a straight line."""

from typing import Literal, NamedTuple

import numpy as np

Electrodes = Literal["bipolar", "unipolar"]

POLES_MM = np.array([[-1.0, 0.0], [1.0, 0.0]])
REACH = 5.0  # a waveform ends this many passing times from its centre
FADE_FROM = 0.6  # of the reach


class Dipole(NamedTuple):
    """A dipole that points the way it moves, in a plane under the electrodes."""

    angle_deg: float | np.ndarray
    """Of its path, from the line through the two poles."""
    side_mm: float
    """How far beside the poles' midpoint it passes."""
    depth_mm: float
    speed_mm_ms: float

    @property
    def reach_ms(self) -> float:
        return REACH * float(np.hypot(self.side_mm, self.depth_mm)) / self.speed_mm_ms

    def potential(self, ms: np.ndarray, point_mm: np.ndarray) -> np.ndarray:
        """p·u / r² at one (x, y) point (Corino 2013, Eq. 14), without the constant factor."""
        cos, sin = np.cos(np.radians(self.angle_deg)), np.sin(np.radians(self.angle_deg))
        ahead = point_mm[0] * cos + point_mm[1] * sin - self.speed_mm_ms * ms
        beside = point_mm[1] * cos - point_mm[0] * sin - self.side_mm
        return ahead / (ahead**2 + beside**2 + self.depth_mm**2) ** 1.5

    def waveform(self, ms: np.ndarray, electrodes: Electrodes) -> np.ndarray:
        """What the electrodes record, with the slow tails faded to 0 at `reach_ms`."""
        if electrodes == "bipolar":
            wave = self.potential(ms, POLES_MM[0]) - self.potential(ms, POLES_MM[1])
        else:
            wave = self.potential(ms, np.zeros(2))
        fading = np.clip((np.abs(ms) / self.reach_ms - FADE_FROM) / (1 - FADE_FROM), 0, 1)
        return wave * (1 + np.cos(np.pi * fading)) / 2


class Complex:
    """A sum of dipoles, each with a delay in ms and a weight, scaled to a peak of 1."""

    def __init__(self, electrodes: Electrodes, *parts: tuple[Dipole, float, float]) -> None:
        self.electrodes, self.parts = electrodes, parts
        self.reach_ms = max(dipole.reach_ms + abs(delay) for dipole, delay, _ in parts)
        self.peak = np.abs(self._sum(np.linspace(-self.reach_ms, self.reach_ms, 2001))).max()

    def _sum(self, ms: np.ndarray, turn_deg: np.ndarray | float = 0.0) -> np.ndarray:
        waves = []
        for dipole, delay_ms, weight in self.parts:
            turned = dipole._replace(angle_deg=dipole.angle_deg + turn_deg)
            waves.append(weight * turned.waveform(ms - delay_ms, self.electrodes))
        return np.sum(waves, axis=0)

    def train(
        self,
        times_s: np.ndarray,
        fs_hz: float,
        n_samples: int,
        gain: np.ndarray | float = 1.0,
        width: np.ndarray | float = 1.0,
        turn_deg: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """(time,) with one complex at each of `times_s`, which need not fall on a sample."""
        half = int(np.ceil(self.reach_ms * np.max(width, initial=1) * fs_hz / 1000)) + 1
        at = np.rint(times_s * fs_hz).astype(int)[:, None] + np.arange(-half, half + 1)
        ms = (at / fs_hz - times_s[:, None]) * 1000 / np.reshape(width, (-1, 1))
        waves = np.reshape(gain, (-1, 1)) * self._sum(ms, np.reshape(turn_deg, (-1, 1))) / self.peak
        inside = (at >= 0) & (at < n_samples)
        return np.bincount(at[inside], waves[inside], n_samples)


def atrial_complexes(electrodes: Electrodes) -> list[Complex]:
    """A front that passes along the poles' line, at 45° to it, and across it."""
    return [Complex(electrodes, (Dipole(angle, 1.5, 2.0, 0.5), 0, 1)) for angle in (0, 45, 90)]


def ventricular_complex(electrodes: Electrodes, double_peaked: bool) -> Complex:
    """One distant dipole (Corino 2013), or two in quick succession (Mainardi 2011)."""
    if not double_peaked:
        return Complex(electrodes, (Dipole(45, 8.0, 12.0, 1.3), 0, 1))
    dipole = Dipole(45, 8.0, 12.0, 1.9)
    return Complex(electrodes, (dipole, -12, 1), (dipole, 12, 0.9))
