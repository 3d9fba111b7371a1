"""Speed of the cancellers: `mtms` a beat, and `abs`, `rabs` and `cancel` on a large array.

Usage: python benchmarks/cancel_speed.py [mtms] [array]

The array is an ideal spiral under noise and far field, 22,500 electrodes x 5 s, read from a store
and written to another by `atrimap run`.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import atrimap
from atrimap_plugins.cancel.subtraction import Mtms
from commands import measure
from locate_speed import FS_HZ, spiral

STEPS = ("abs", "rabs", "cancel")


def search(block: atrimap.Block) -> tuple[float, np.ndarray]:
    """CPU seconds for one electrogram, and the iterations that each of its beats took."""
    step = Mtms()
    windows = step.windows(block.beats, atrimap.Sampling(block.fs_hz, block.egm.shape[1]))
    start = time.thread_time()
    iterations = step.search(block, 0, windows)[1]
    return time.thread_time() - start, iterations


def time_mtms() -> None:
    atrimap.reduce_blocks(atrimap.simulate("wells-1", duration_s=5), search)  # compiles
    runs = [
        atrimap.reduce_blocks(atrimap.simulate(f"wells-{kind}", seed=1, duration_s=60), search)[0]
        for kind in (1, 2, 3)
    ]
    seconds, iterations = sum(run[0] for run in runs), np.concatenate([run[1] for run in runs])
    searched = iterations[iterations > 0]
    print(
        f"mtms: {1000 * seconds / len(searched):.1f} ms a searched beat (target 35 ms); "
        f"{len(searched)} of {len(iterations)} beats searched, {searched.mean():.0f} iterations"
    )


def time_array() -> None:
    rec = atrimap.from_array(spiral(0.4, 21 + 35j), fs_hz=FS_HZ, pitch_mm=0.4)
    rec = atrimap.run(rec, "noise:snr_db=16", "farfield").drop_vars("true_atrial")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.zarr")
        atrimap.save(rec, source)
        for step in STEPS:
            seconds, gb = measure("run", source, Path(folder, "out.zarr"), step, "--force")
            print(
                f"atrimap run ... {step}: {seconds:.1f} s (target 60 s), {gb:.2f} GB (target 4 GB)"
            )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["mtms", "array"]
    if "mtms" in parts:
        time_mtms()
    if "array" in parts:
        time_array()
