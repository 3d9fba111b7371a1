"""The shapes of noise. Each takes one generator a row and gives (row, time) at any scale."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .model import NoiseModel

Generators = Sequence[np.random.Generator]

WANDER_HZ = (0.05, 0.5)
WANDER_TONES = 4
MAINS_JITTER_RAD = 0.3


def unit_power(noise: np.ndarray) -> np.ndarray:
    """Give each row of `noise` mean 0 and variance 1, in place. Flat rows become 0."""
    noise -= noise.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.square(noise).mean(axis=1, keepdims=True))
    noise /= np.where(spread > 0, spread, 1)
    return noise


def white(rngs: Generators, n_samples: int) -> np.ndarray:
    noise = np.empty((len(rngs), n_samples), np.float32)
    for rng, row in zip(rngs, noise, strict=True):
        rng.standard_normal(out=row, dtype=np.float32)
    return noise


def modelled(
    rngs: Generators, n_samples: int, fs_hz: float, model: NoiseModel, white_share: float
) -> np.ndarray:
    """Gaussian noise with the model's spectrum, and `white_share` of the power spread evenly."""
    length = fft.next_fast_len(n_samples, real=True)
    power = model.power(fft.rfftfreq(length, 1 / fs_hz))
    power[0] = 0
    power = (1 - white_share) * power / (power.mean() or 1) + white_share
    spectrum = white(rngs, 2 * len(power)).view(np.complex64)
    spectrum *= np.sqrt(power).astype(np.float32)
    return fft.irfft(spectrum, length)[:, :n_samples]


def excerpts(rngs: Generators, n_samples: int, channels: np.ndarray) -> np.ndarray:
    """Pieces of (channel, time) from a random channel and start, mirrored at the channel's end."""
    length = channels.shape[1]
    starts = length - n_samples + 1 if length >= 2 * n_samples else 2 * length
    noise = np.empty((len(rngs), n_samples), np.float32)
    for rng, row in zip(rngs, noise, strict=True):
        at = (rng.integers(starts) + np.arange(n_samples)) % (2 * length)
        row[:] = channels[rng.integers(len(channels)), np.minimum(at, 2 * length - 1 - at)]
    return noise


def mains(rngs: Generators, time_s: np.ndarray, mains_hz: float, phase_rad: float) -> np.ndarray:
    """One tone, nearly in phase on all electrodes."""
    phases = np.array([rng.normal(phase_rad, MAINS_JITTER_RAD) for rng in rngs])
    return np.sin(2 * np.pi * mains_hz * time_s + phases[:, None]).astype(np.float32)


def wander(rngs: Generators, time_s: np.ndarray) -> np.ndarray:
    """A few slow tones of random frequency and phase."""
    noise = np.zeros((len(rngs), len(time_s)), np.float32)
    for rng, row in zip(rngs, noise, strict=True):
        for hz in rng.uniform(*WANDER_HZ, WANDER_TONES):
            row += np.sin((2 * np.pi * (hz * time_s + rng.random())).astype(np.float32))
    return noise
