"""The AR model of the atrial background. Written by scripts/fit_background.py.

Fitted to the bipoles of 9 recordings of PhysioNet's Intracardiac Atrial Fibrillation Database
1.0.0 (doi:10.13026/C23S33).
"""

from atrimap_plugins.noise.model import NoiseModel

# fmt: off
BACKGROUND = NoiseModel(
    coefficients=(
        0.454051, 0.152301, 0.022001, 0.060350, 0.033299, -0.001363, 0.015065, -0.082621,
        0.038692, -0.015205, 0.012184, -0.057698, -0.017415, 0.027100, 0.078741, 0.136216,
        -0.034813, 0.043918, -0.054668, -0.052910, -0.027529, -0.054124, -0.023409, 0.010065,
    ),
    fs_hz=1000.0,
)
# fmt: on
