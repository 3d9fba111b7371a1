"""Noise removal by local low rank in frequency bands.

Neighbouring electrodes see one wave at different delays. In a narrow band a delay is a complex
factor, so the band's (electrode, frequency) matrix is nearly of rank one for each way the wave
passes, while noise fills all ranks. The singular values are shrunk by the rule of Gavish and
Donoho, "Optimal shrinkage of singular values".
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

BAND_BINS = 128
FRAME_S = 0.032  # short enough to fall between activations
QUIET_SHARE = 0.25
HEADROOM = 1.3  # the bounds scatter, and should bind only where they are clearly lower
SLOW_HZ = 40.0
SLOW_EXCESS = 4.0
MIN_NOISE_SHARE = 1e-5  # of a band's power: what single precision can resolve

Patch = tuple[np.ndarray, int]
"""The rows that are filtered together, and how many of them, from the first, are its own."""


def denoise_patches(
    signals: np.ndarray, fs_hz: float, patches: Sequence[Patch], strength: float
) -> np.ndarray:
    """Finite (row, time) signals with the own rows of each patch denoised."""
    n = signals.shape[1]
    spectra = fft.rfft(signals, norm="ortho")
    bins = _band_bins(spectra.shape[1])
    bands = spectra[:, bins]
    ceiling = noise_ceiling(signals, bands, bins.mean(axis=1) * fs_hz / n, fs_hz)
    removed = np.zeros_like(bands)
    for rows, own in patches:
        patch = np.ascontiguousarray(bands[rows].swapaxes(0, 1))
        removed[rows[:own]] = noise_in(patch, ceiling[rows].T, own, strength).swapaxes(0, 1)
    spectra[:] = 0
    spectra[:, bins] = removed
    return signals - fft.irfft(spectra, n, norm="ortho")


def _band_bins(n_bins: int) -> np.ndarray:
    """As (band, bin): equal bands that cover all bins but the mean's, overlapping if they must."""
    count = max(round((n_bins - 1) / BAND_BINS), 1)
    width = -(-(n_bins - 1) // count)
    return np.linspace(1, n_bins - width, count).round().astype(int)[:, None] + np.arange(width)


def noise_in(patch: np.ndarray, ceiling: np.ndarray, own: int, strength: float) -> np.ndarray:
    """The noise in the first `own` rows of (band, row, bin); `ceiling` is (band, row)."""
    _, rows, bins = patch.shape
    covariance = (patch @ patch.conj().swapaxes(1, 2)).astype(np.complex128) / bins
    power = np.einsum("bii->bi", covariance).real
    least = MIN_NOISE_SHARE * power + 1e-30
    # What its neighbours cannot predict of a row is its noise, unless they are too far away.
    precision = np.linalg.inv(covariance + least[:, :, None] * np.eye(rows))
    unpredicted = bins / (bins - rows + 1) / np.einsum("bii->bi", precision).real
    sd = strength * np.sqrt(np.maximum(np.minimum(unpredicted, ceiling), least))
    energies, modes = np.linalg.eigh(covariance / (sd[:, :, None] * sd[:, None, :]))
    lost = 1 - kept_share(energies, rows / bins)
    weights = (modes[:, :own] * lost[:, None, :]) @ modes.conj().swapaxes(1, 2)
    return (weights * sd[:, :own, None] / sd[:, None, :]).astype(np.complex64) @ patch


def kept_share(energies: np.ndarray, aspect: float) -> np.ndarray:
    """The best factor for a mode of this energy, in unit noise, where rows / columns = `aspect`."""
    above = np.maximum(energies, (1 + np.sqrt(aspect)) ** 2)
    return np.sqrt(np.maximum((above - aspect - 1) ** 2 - 4 * aspect, 0)) / above


def noise_ceiling(
    signals: np.ndarray, bands: np.ndarray, centres_hz: np.ndarray, fs_hz: float
) -> np.ndarray:
    """The most noise power that each row can hold in each band, judged from that row alone.

    Noise fills all times and all frequencies, so it is no stronger than the quiet moments, nor
    than the gaps between spectral lines. Slow activity has neither, and is protected by the rule
    that noise below 40 Hz is at most a few times that just above.
    """
    length = max(round(FRAME_S * fs_hz), 8)
    frames = signals[:, : signals.shape[1] // length * length].reshape(len(signals), -1, length)
    taper = np.hanning(length + 2)[1:-1].astype(np.float32)
    moments = fft.rfft(frames * (taper / np.linalg.norm(taper)))[:, :, 1:-1]
    nearest = np.abs(centres_hz[:, None] - fft.rfftfreq(length, 1 / fs_hz)[1:-1]).argmin(axis=1)
    ceiling = np.minimum(_floor(moments.swapaxes(1, 2))[:, nearest], _floor(bands))
    slow = centres_hz < min(SLOW_HZ, fs_hz / 4)
    above = ~slow & (centres_hz <= max(3 * SLOW_HZ, centres_hz[~slow].min(initial=np.inf)))
    if slow.any() and above.any():
        limit = SLOW_EXCESS * np.median(ceiling[:, above], axis=1, keepdims=True)
        ceiling[:, slow] = np.minimum(ceiling[:, slow], limit)
    return HEADROOM * ceiling


def _floor(coefficients: np.ndarray) -> np.ndarray:
    """The power of Gaussian noise that has the lower quartile of these, along the last axis."""
    sizes = np.abs(coefficients, order="C")
    rank = int(QUIET_SHARE * sizes.shape[-1])
    sizes.sort()
    return sizes[..., rank].astype(np.float64) ** 2 / -np.log(1 - QUIET_SHARE)
