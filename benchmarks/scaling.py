"""How noise, kalman, apen and peak scale with the number of electrodes and of workers.

Usage: python benchmarks/scaling.py    (needs 10 GB of free disk)
"""

import shutil
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np

import atrimap
from commands import measure

STEPS = ("noise:snr_db=16.2", "kalman", "apen:m=2,r=0.1,window_s=1", "peak:map=apen")


def store(path: Path, rows: int) -> None:
    """A travelling train of deflections under rows x 150 electrodes, for 5 s."""
    delay = da.arange(rows * 150, chunks=512, dtype=np.float32)[:, None] % 151
    since = ((np.arange(5000, dtype=np.float32) + delay) % 130 - 65) / 4
    egm = -since * da.exp(-0.5 * since**2) + 0.05 * da.sin(since / 5)
    atrimap.save(atrimap.make_recording(egm, fs_hz=1000, grid=(rows, 150), pitch_mm=0.4), path)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(rows: int, *options: object) -> tuple[float, float]:
            seconds, gb = measure("run", folder / str(rows), folder / "out", *STEPS, *options)
            shutil.rmtree(folder / "out")
            print(f"{rows * 150:>7} electrodes {options}: {seconds:.1f} s, {gb:.2f} GB")
            return seconds, gb

        for rows in (4, 150, 1500):
            store(folder / str(rows), rows)
            lazy = atrimap.run(atrimap.open(folder / str(rows)), *STEPS[:3])
            blocks, tasks = lazy["egm"].data.npartitions, len(lazy["apen"].data.dask)
            print(f"{rows * 150:>7} electrodes: {blocks} blocks, {tasks} tasks before fusion")
        run(4)  # compiles the kernels
        (small, _), (large, gb) = run(150), run(1500)
        (one, _), (two, gb_two) = run(1500, "--workers", 1), run(1500, "--workers", 2)
        run(4, "--workers", 2)  # what starting and stopping cost
    print(f"ten times the electrodes: {large / small:.1f}x the time (target at most 12x)")
    print(f"memory: {gb:.2f} GB on threads, {gb_two:.2f} GB on two workers (target 2 GB)")
    print(f"two workers: {one / two:.2f}x one (target at least 1.7x)")
    print(f"cost on one worker: {1000 * one / 225_000:.2f} ms an electrode")


if __name__ == "__main__":
    main()
