"""Electrograms of waves whose phase is known in closed form."""

import numpy as np

import atrimap


def grid(pitch_mm=2.0, width_mm=48.0, height_mm=36.0):
    x, y = np.meshgrid(*(np.arange(0, size + 1e-6, pitch_mm) for size in (width_mm, height_mm)))
    return (x + 1j * y).ravel()


def spiral(centre, sense=1, wavelength_mm=40.0, drift_mm_s=0.0):
    """The lag in cycles at places `z` = x + iy: later as the angle grows, for sense +1."""

    def lag(z, t):
        offset = z - centre - drift_mm_s * (t - t.mean())
        return sense * np.angle(offset) / (2 * np.pi) + abs(offset) / wavelength_mm

    return lag


def deflection(cycles, cycle_ms):
    """A unipolar wave that falls steeply through zero at every whole cycle."""
    ms = ((cycles + 0.5) % 1 - 0.5) * cycle_ms
    return -ms / (ms**2 + 25) * 10 * np.cos(np.pi * ms / cycle_ms) ** 2


def sine(cycles, cycle_ms):
    return -np.sin(2 * np.pi * cycles)


def signals(lag, z, *, cycle_ms=120.0, fs_hz=500.0, duration_s=2.0, shape=deflection):
    t = np.arange(round(duration_s * fs_hz)) / fs_hz
    return shape(1000 * t / cycle_ms - lag(z[:, None], t), cycle_ms)


def recording(egm, z, fs_hz=500.0, snr_db=None, seed=0):
    if snr_db is not None:
        noise = np.random.default_rng(seed).standard_normal(egm.shape)
        egm = egm + noise * egm.std() * 10 ** (-snr_db / 20)
    return atrimap.from_array(egm, fs_hz=fs_hz, positions_mm=np.column_stack([z.real, z.imag]))


def waves(lag, z=None, *, fs_hz=500.0, snr_db=None, seed=0, **options):
    z = grid() if z is None else z
    return recording(signals(lag, z, fs_hz=fs_hz, **options), z, fs_hz, snr_db, seed)


def found(rec):
    """The rotors' centres as x + iy."""
    return rec.rotor_x_mm.values + 1j * rec.rotor_y_mm.values
