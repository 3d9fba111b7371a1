"""What `denoise` gains on `chronic-af`, before and after thinning, and on a real catheter.

Usage: python benchmarks/denoise_accuracy.py SEED...   (about a minute a seed)
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import atrimap

REDUCTIONS = range(1, 7)


def applied(rec, *steps):
    return atrimap.run(rec, *steps).compute()


def snr_db(clean, rec):
    truth = clean["egm"].sel(electrode=rec["electrode"]).values
    return np.median(10 * np.log10(truth.var(axis=1) / (rec["egm"].values - truth).var(axis=1)))


def error_mm(mapped):
    return atrimap.score(atrimap.run(mapped, "peak"), "location")["error_mm"]


def episode(seed):
    """As (row of the table, reduction): errors of three orders of work, and the SNR of the last."""
    clean = atrimap.simulate("chronic-af", seed=seed, keep_vm=False).compute()
    noisy = applied(clean, f"noise:kind=real+white,snr_db=16.2,seed={seed}")
    maps = [applied(clean, "apen"), applied(noisy, "denoise", "apen")]
    columns = []
    for factor in REDUCTIONS:
        thin = f"downsample:factor={factor}"
        late = maps[1] if factor == 1 else applied(noisy, thin, "denoise", "apen")
        errors = [error_mm(atrimap.run(mapped, thin)) for mapped in maps]
        columns.append([*errors, error_mm(late), snr_db(clean, late)])
    return np.transpose(columns)


def catheters(folder):
    for header in sorted(folder.glob("*.hea")):
        rec = applied(atrimap.open(header).isel(time=slice(10_000)), "fill-gaps")
        noisy = applied(rec, "noise:snr_db=5")
        after, alone = (snr_db(rec, applied(r, "denoise")) for r in (noisy, rec))
        print(f"{header.stem}: 5 dB becomes {after:.1f} dB; no noise added: {alone:.1f} dB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", atrimap.AtrimapWarning)
    if data := os.environ.get("ATRIMAP_TEST_DATA"):
        catheters(Path(data) / "iafdb")
    tables = np.array([episode(int(seed)) for seed in sys.argv[1:] or [1]])
    rows = ("clean, mm", "denoised, thinned, mm (target 3)", "thinned, denoised, mm", "its SNR, dB")
    for name, values in zip(rows, tables.swapaxes(0, 1), strict=True):
        print(f"{name:34}{values.mean(axis=0).round(1)} mean {values.mean():.2f}", end=" ")
        print(f"largest {values.max():.1f}")
