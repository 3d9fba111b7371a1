"""WFDB in format 16, each channel scaled to its own peak."""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr

from atrimap.atomic import output
from atrimap.errors import AtrimapError
from atrimap.files.writers.traces import FULL_SCALE, Traces, quantise
from atrimap.recording import beat_samples


def write_wfdb(rec: xr.Dataset, header: Path, force: bool) -> list[Path]:
    """Write NAME.hea and NAME.dat, and NAME.atr if there are beats."""
    if not re.fullmatch(r"[A-Za-z0-9_-]+", header.stem):
        raise AtrimapError(f"'{header.stem}' is no WFDB name; use letters, digits, _ and -")
    beats = beat_samples(rec)
    paths = [header.with_suffix(s) for s in (".hea", ".dat", ".atr")[: 3 if len(beats) else 2]]
    for stale in () if len(beats) else (header.with_suffix(".atr"), header.with_suffix(".qrs")):
        if stale.exists():
            raise AtrimapError(f"{stale} would pass for this record's beats; remove or rename it")
    with ExitStack() as stack:  # the header, entered first, appears last
        staged = [stack.enter_context(output(path, force=force)) for path in paths]
        traces = Traces(rec)
        staged[0].write_text(_write_samples(traces, staged[1]), "utf-8")
        if len(beats):
            import wfdb

            folder = str(staged[2].parent)
            wfdb.wrann("beats", "atr", beats, symbol=["Q"] * len(beats), write_dir=folder)
            Path(folder, "beats.atr").replace(staged[2])
    traces.note_losses(keeps_beats=True)
    return paths


def _write_samples(traces: Traces, path: Path) -> str:
    """Write the signal file and return its header."""
    gains = [f"{(FULL_SCALE - 1) / peak:.6g}" for peak in traces.peaks()]
    sums, firsts = np.zeros(len(gains), np.int64), np.empty(0)
    with path.open("wb") as file:
        for slab in traces.slabs("writing"):
            steps = quantise(slab, np.array(gains, float))
            firsts = firsts if len(firsts) else steps[:, 0]
            sums += steps.sum(axis=1, dtype=np.int64)
            file.write(steps.T.tobytes())
    lines = [f"{path.stem} {len(gains)} {traces.fs_hz:.12g} {traces.n_samples}"]
    signals = zip(gains, firsts, sums.astype(np.int16), traces.labels, strict=True)
    lines += [f"{path.name} 16 {g}(0)/mV 16 0 {f} {s} 0 {label}" for g, f, s, label in signals]
    return "\n".join(lines) + "\n"
