"""The built-in noise model. Written by scripts/fit_noise.py.

Fitted to the bipoles of 9 recordings of PhysioNet's Intracardiac Atrial Fibrillation Database
1.0.0 (doi:10.13026/C23S33).
"""

from .model import NoiseModel

IAFDB = NoiseModel(
    coefficients=(
        0.442556,
        0.102832,
        0.080900,
        0.091527,
        0.049315,
        0.020530,
        -0.008300,
        -0.161483,
        -0.009158,
        0.039156,
        0.052369,
        -0.019192,
        0.012090,
        -0.004064,
        -0.041324,
        0.198300,
        0.115571,
        -0.082727,
        -0.074684,
        -0.024672,
        -0.027741,
        -0.045624,
        0.005594,
        -0.039608,
    ),
    fs_hz=1000.0,
)
