"""Accuracy of `cancel` and `beats`, each figure beside its target.

Usage: python benchmarks/cancel_accuracy.py [mixtures] [grid] [harm] [beats]

All parts but `grid` read the folder that ATRIMAP_TEST_DATA names. Errors are the RMSE in the 120 ms
round each beat, over the SD of the atrial signal.
"""

import itertools
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from wfdb.processing import compare_annotations

import atrimap

PUBLISHED = ("tms", "abs", "pabs", "mtms", "tms-mpso", "avc", "ica", "rabs", "ar-interp", "zero")
ON_GRIDS = tuple(step for step in PUBLISHED if step not in ("mtms", "tms-mpso"))  # minutes each
CHANNELS = ("CS12", "CS34", "CS56", "CS78", "CS90")
# Each atrial record and the donors of its complexes. No mixture that `cancel` was tuned on has
# these donor records, or iaf1_svc as its atrium.
HELD_OUT = {
    "iafdb/iaf1_svc": ("iafdb/iaf6_ivc", "iafdb/iaf8_tva", "iafdb/iaf3_ivc", "mitdb/203"),
    "iafdb/iaf3_ivc": ("iafdb/iaf6_ivc", "iafdb/iaf8_tva", "mitdb/203"),
}
GRIDS = ("chronic-af", "chronic-af-slow", "meandering-rotor")


def path(record: str) -> Path:
    if "ATRIMAP_TEST_DATA" not in os.environ:
        raise SystemExit("set ATRIMAP_TEST_DATA to the folder that holds iafdb and mitdb")
    return Path(os.environ["ATRIMAP_TEST_DATA"], f"{record}.hea")


def errors(rec: xr.Dataset, step: str, atrial: np.ndarray) -> np.ndarray:
    """Each electrode's RMSE in the windows after `step`, in mV."""
    half = round(0.06 * rec.attrs["fs_hz"])
    at = np.unique(atrimap.beat_samples(rec)[:, None] + np.arange(-half, half))
    at = at[(at >= 0) & (at < rec.sizes["time"])]
    return np.sqrt(np.mean((atrimap.run(rec, step)["egm"].values - atrial)[:, at] ** 2, axis=1))


def mixtures() -> None:
    rng, rows = np.random.default_rng(2024), []
    for host, donors in HELD_OUT.items():
        for donor, channel in itertools.product(donors, CHANNELS):
            leads = atrimap.open(path(donor))["lead"].values
            lead, ratio = str(rng.choice(leads)), rng.uniform(2, 8)
            pair = {"atrial": path(host), "ventricular": path(donor), "channel": channel}
            rec = atrimap.simulate("mixture", **pair, lead=lead, ratio=ratio, duration_s=30)
            rec = rec.isel(lead=[rng.integers(rec.sizes["lead"])]).compute()  # one reference
            atrial = rec["true_atrial"].values
            rows.append([errors(rec, s, atrial)[0] / atrial.std() for s in ("cancel", *PUBLISHED)])
    table = np.array(rows)
    print(f"{len(table)} held-out mixtures: median (quartiles)")
    for step, column in zip(("cancel", *PUBLISHED), table.T, strict=True):
        print(
            "  {:10} {:.2f} ({:.2f} to {:.2f})".format(step, *np.percentile(column, [50, 25, 75]))
        )
    ratios = table[:, 0] / table[:, 1:].min(axis=1)
    print(f"  cancel: {np.median(table[:, 0]):.2f} of the atrial SD (target 0.65)")
    print(
        f"  cancel over each mixture's best published method: median {np.median(ratios):.2f} "
        f"(target 0.8), worst {ratios.max():.2f}; it wins {np.sum(ratios < 1)} of {len(ratios)}"
    )


def grid() -> None:
    print("15 x 15 grids at 4 mm with farfield (target for 5 s: 0.3)")
    for seed, scenario in enumerate(GRIDS, start=71):
        tissue = atrimap.simulate(scenario, seed=seed, duration_s=5, pitch_mm=4, keep_vm=False)
        cases = {
            "5 s": (tissue, [f"farfield:seed={seed}"]),
            "5 s, T waves, ectopics": (
                tissue,
                [f"farfield:seed={seed},t_wave=0.3,ectopic_share=0.15"],
            ),
            "2.5 s, 5 dB": (
                tissue.isel(time=slice(2500)),
                ["noise:snr_db=5", f"farfield:seed={seed}"],
            ),
        }
        for name, (clean, steps) in cases.items():
            rec = atrimap.run(clean, *steps).compute()
            atrial, sd = rec["true_atrial"].values, np.sqrt(clean["egm"].values.var(axis=1).mean())
            found = {
                step: np.sqrt(np.mean(errors(rec, step, atrial) ** 2)) / sd
                for step in ("cancel", *ON_GRIDS)
            }
            best = min(ON_GRIDS, key=found.__getitem__)
            print(f"  {scenario}, {name}: cancel {found['cancel']:.2f}, {best} {found[best]:.2f}")


def harm() -> None:
    print("Change to channels without far field (target: cancel below rabs)")
    for record in HELD_OUT:
        rec = atrimap.run(atrimap.open(path(record)), "beats").compute()
        atrial = rec["egm"].values
        for step in ("cancel", "rabs"):
            print(f"  {record} {step:6}", (errors(rec, step, atrial) / atrial.std(axis=1)).round(2))


def beats() -> None:
    print("beats against the reference beats, within 150 ms (target: F1 0.98)")
    for record in ("mitdb/201", "mitdb/203"):
        rec = atrimap.open(path(record))
        found = atrimap.beat_samples(atrimap.run(rec, "beats:replace=true"))
        reach = round(0.15 * rec.attrs["fs_hz"])
        match = compare_annotations(atrimap.beat_samples(rec), found, reach)
        f1 = 2 * match.tp / (2 * match.tp + match.fp + match.fn)
        print(f"  {record}: F1 {f1:.3f}; {match.fn} missed, {match.fp} false of {match.n_ref}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", atrimap.AtrimapWarning)
    parts = {part.__name__: part for part in (mixtures, grid, harm, beats)}
    for name in sys.argv[1:] or parts:
        parts[name]()
