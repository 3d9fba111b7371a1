"""The AR model of the atrial background. Written by scripts/fit_background.py.

Fitted to 10 bipoles of PhysioNet's Intracardiac Atrial Fibrillation Database 1.0.0
(doi:10.13026/C23S33).
"""

from atrimap_plugins.noise.model import NoiseModel

# fmt: off
BACKGROUND = NoiseModel(
    coefficients=(
        0.651589, 0.100694, 0.073378, 0.068468, 0.019578, 0.021444, -0.038490, -0.124021,
        0.010905, 0.051715, 0.043222, -0.021780, -0.004252, -0.032378, -0.008335, 0.139808,
        0.066261, -0.090539, -0.076252, -0.005332, 0.007904, -0.015721, 0.018081, -0.033382,
    ),
    fs_hz=1000.0,
)
# fmt: on
