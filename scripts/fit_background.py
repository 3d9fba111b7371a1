"""Fit the atrial background of the source `synthetic` and print the module that holds it.

Usage: python scripts/fit_background.py "$ATRIMAP_TEST_DATA/iafdb"
The output is the content of plugins/atrimap_plugins/synthetic/background.py.

The fit is that of the noise model, to the quiet stretches between activations. Like Corino 2013 it
takes ten signals: the bipoles whose quiet stretches are most atrial. In the others, mains and
amplifier noise prevail, and a notch would ring into the stretches.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import signal

import atrimap
from atrimap_plugins.noise.model import NoiseModel, fit_noise, quiet_stretches

BIPOLES = 10
MODULE = '''"""The AR model of the atrial background. Written by scripts/fit_background.py.

Fitted to {count} bipoles of PhysioNet's Intracardiac Atrial Fibrillation Database 1.0.0
(doi:10.13026/C23S33).
"""

from atrimap_plugins.noise.model import NoiseModel

# fmt: off
BACKGROUND = NoiseModel(
    coefficients=(
{lines}
    ),
    fs_hz={fs_hz},
)
# fmt: on'''


def interference(bipole: np.ndarray, fs_hz: float) -> float:
    """The usual share of a quiet stretch's power that lies at the mains frequency or above."""
    freqs_hz, power = signal.periodogram(quiet_stretches(bipole, fs_hz), fs_hz)
    return float(np.median(power[:, freqs_hz >= 50].sum(axis=1) / power.sum(axis=1)))


def fit_background(headers: list[Path]) -> NoiseModel:
    records = [atrimap.open(header) for header in headers]
    fs_hz = records[0].attrs["fs_hz"]
    bipoles = [bipole for rec in records for bipole in rec["egm"].values[rec["valid"].values]]
    return fit_noise(sorted(bipoles, key=lambda x: interference(x, fs_hz))[:BIPOLES], fs_hz)


if __name__ == "__main__":
    headers = sorted(Path(sys.argv[1]).glob("*.hea"))
    model = fit_background(headers)
    numbers = [f"{value:.6f}," for value in model.coefficients]
    lines = "\n".join(" " * 8 + " ".join(numbers[i : i + 8]) for i in range(0, len(numbers), 8))
    print(MODULE.format(count=BIPOLES, lines=lines, fs_hz=model.fs_hz))
