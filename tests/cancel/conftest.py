import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

import atrimap


def complexes(beats, n, fs_hz=1000.0, gains=1.0, widths=1.0):
    """Biphasic waves that are exactly 0 beyond 35 ms (times their width) from each beat."""
    u = (np.arange(n) - np.asarray(beats)[:, None]) * 1000 / fs_hz / 35
    u = u / np.reshape(widths, (-1, 1))
    waves = np.where(np.abs(u) < 1, (1 - u**2) ** 4 * np.cos(4 * u + 0.5), 0)
    return np.sum(np.reshape(gains, (-1, 1)) * waves, axis=0)


def atrial(n, seed=0, fs_hz=1000.0):
    """Coloured noise of unit variance."""
    pole = np.exp(-300 / fs_hz)
    x = signal.lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=n))
    return x / x.std()


def irregular(count, seed=0, fs_hz=1000.0):
    """Beat samples 0.4 to 0.7 s apart, and a record length that holds them."""
    times = np.cumsum(np.random.default_rng(seed).uniform(0.4, 0.7, count))
    return np.rint(times * fs_hz).astype(int), round((times[-1] + 0.4) * fs_hz)


def run(step, x, beats, fs_hz=1000.0, **others):
    """The signals after `step`, in the shape of `x`; notes are ignored."""
    rec = atrimap.from_array(x, fs_hz=fs_hz, beats_s=np.asarray(beats) / fs_hz, **others)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", atrimap.AtrimapWarning)
        return atrimap.run(rec, step)["egm"].values.reshape(np.shape(x))


def near(beats, n, reach):
    """(time,) mask from `reach` samples before each beat up to `reach` after it."""
    offsets = np.arange(n) - np.asarray(beats)[:, None]
    return ((offsets >= -reach) & (offsets < reach)).any(axis=0)


def rms(x):
    return float(np.sqrt(np.mean(np.square(x))))


@pytest.fixture(scope="session")
def kit():
    """Builders of small test signals, written apart from the code under test."""
    return SimpleNamespace(
        complexes=complexes, atrial=atrial, irregular=irregular, run=run, near=near, rms=rms
    )
