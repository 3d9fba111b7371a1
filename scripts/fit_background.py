"""Fit the atrial background of the source `synthetic` and print the module that holds it.

Usage: python scripts/fit_background.py "$ATRIMAP_TEST_DATA/iafdb"
The output is the content of plugins/atrimap_plugins/synthetic/background.py.

The fit is that of the noise model, to the quiet stretches between activations. Mains is notched
out first: it is not atrial activity, and its regularity would flatter the AR-based cancellers.
"""

import sys
from pathlib import Path

import atrimap
from atrimap_plugins.noise.model import NoiseModel, fit_noise

MAINS = "filter:notch_hz=60,harmonics=8"
MODULE = '''"""The AR model of the atrial background. Written by scripts/fit_background.py.

Fitted to the bipoles of {count} recordings of PhysioNet's Intracardiac Atrial Fibrillation Database
1.0.0 (doi:10.13026/C23S33).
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


def fit_background(headers: list[Path]) -> NoiseModel:
    records = [atrimap.run(atrimap.open(header), MAINS) for header in headers]
    bipoles = [bipole for rec in records for bipole in rec["egm"].values]
    return fit_noise(bipoles, records[0].attrs["fs_hz"])


if __name__ == "__main__":
    headers = sorted(Path(sys.argv[1]).glob("*.hea"))
    model = fit_background(headers)
    numbers = [f"{value:.6f}," for value in model.coefficients]
    lines = "\n".join(" " * 8 + " ".join(numbers[i : i + 8]) for i in range(0, len(numbers), 8))
    print(MODULE.format(count=len(headers), lines=lines, fs_hz=model.fs_hz))
