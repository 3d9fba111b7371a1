"""Fit the built-in model of `noise:kind=real` and print the module that holds it.

Usage: python scripts/fit_noise.py "$ATRIMAP_TEST_DATA/iafdb"
The output is the content of plugins/atrimap_plugins/noise/iafdb.py.
"""

import sys
from pathlib import Path

import wfdb

from atrimap_plugins.noise.model import NoiseModel, fit_noise

HEADER = '''"""The built-in noise model. Written by scripts/fit_noise.py.

Fitted to the bipoles of {count} recordings of PhysioNet's Intracardiac Atrial Fibrillation Database
1.0.0 (doi:10.13026/C23S33).
"""

from .model import NoiseModel
'''


def fit_folder(folder: Path) -> NoiseModel:
    bipoles = []
    for header in sorted(folder.glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        named = zip(record.sig_name, record.p_signal.T, strict=True)
        bipoles += [signal for name, signal in named if name.startswith("CS")]
    return fit_noise(bipoles, float(record.fs))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    model = fit_folder(folder)
    print(HEADER.format(count=len(list(folder.glob("*.hea")))))
    print("IAFDB = NoiseModel(\n    coefficients=(")
    print("\n".join(f"        {value:.6f}," for value in model.coefficients))
    print(f"    ),\n    fs_hz={model.fs_hz},\n)")
