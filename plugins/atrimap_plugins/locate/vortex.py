"""Place a singularity between electrodes by fitting a spiral to the phases around it.

Lengths here are in electrode spacings, and places are complex numbers x + iy.
"""

import numpy as np

NEIGHBOURS = 16
_REACH = 1.5  # the standard deviation of the sites' weights
_CORE = 0.5  # sites nearer than this count less, as their phase says little
_FURTHEST = 0.5  # how far the fit may move a singularity
_WAVENUMBERS = np.linspace(-1, 3, 9)  # first guesses, in radians a spacing
_ROUNDS = 6
_DAMPING = 0.05


def fit_centres(places: np.ndarray, waves: np.ndarray, sense: int) -> np.ndarray:
    """The centre (point,) of the spiral that fits complex `waves` (point, site) at `places`.

    `places` count from a first guess. Interpolation draws that guess towards the middle of its
    cell. The model has no such bias: the phase falls by 2π round the centre, and in proportion to
    the distance from it, at one rate for all points. It is fitted by damped Gauss-Newton steps.
    """
    weight = abs(waves) * np.exp(-0.5 * (abs(places) / _REACH) ** 2)
    weight /= weight.sum(axis=1, keepdims=True) + 1e-30

    def misfit(offset: np.ndarray, wavenumber: float) -> np.ndarray:
        angle = np.angle(waves) + sense * np.angle(offset) + wavenumber * abs(offset)
        return np.asarray(np.exp(1j * angle))

    wavenumber = max(_WAVENUMBERS, key=lambda k: abs((weight * misfit(places, k)).sum(1)).sum())
    centres = np.zeros(len(places), complex)
    for _ in range(_ROUNDS):
        offset = places - centres[:, None]
        radius, left = np.maximum(abs(offset), 1e-6), misfit(offset, wavenumber)
        trust = weight * radius**2 / (radius**2 + _CORE**2)
        residual = np.angle(left * (trust * left).sum(axis=1, keepdims=True).conj())
        pull = -offset / radius * (wavenumber + 1j * sense / radius)
        slopes = np.stack([pull.real, pull.imag, radius, np.ones_like(radius)], axis=2)
        weighted = (slopes * trust[..., None]).mT
        normal = weighted @ slopes + _DAMPING * np.eye(4)
        step = -np.linalg.solve(normal, weighted @ residual[..., None])[..., 0]
        centres += step[:, 0] + 1j * step[:, 1]
        centres /= np.maximum(abs(centres) / _FURTHEST, 1)
        wavenumber += np.median(step[:, 2])
    return centres
