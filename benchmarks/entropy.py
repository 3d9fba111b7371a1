"""Speed and memory of `apen` beside antropy, and of the signal steps at full size, on one core.

Usage: python benchmarks/entropy.py
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import dask
import dask.array as da
import numpy as np
from threadpoolctl import threadpool_limits

import atrimap

FULL_SIZE = {
    "noise:kind=real+white": "",
    "kalman": "",
    "apen": "",
    "df": "",
    "denoise": " (target 60 s, 2000 MB)",
}


def electrograms(rows, samples):
    """Biphasic deflections every 74 ms, a little later on each row, in noise at 16 dB."""
    ms = (np.arange(samples, dtype=np.float32) - np.arange(rows, dtype=np.float32)[:, None]) % 74
    clean = (37 - ms) / (4 + (37 - ms) ** 2)
    noise = np.random.default_rng(0).standard_normal(clean.shape, dtype=np.float32)
    return clean + 0.16 * clean.std() * noise


def best_seconds(work):
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def beside_antropy(samples, rows):
    import antropy

    signals = electrograms(rows, samples)
    rec = atrimap.from_array(signals, fs_hz=1000)
    few = signals[:10].astype(np.float64)
    ours_s, ours = best_seconds(lambda: atrimap.run(rec, "apen:r=0.2,window_s=none")["apen"].values)
    theirs_s, theirs = best_seconds(lambda: [antropy.app_entropy(x) for x in few])
    ours_s, theirs_s = ours_s / rows, theirs_s / len(few)
    print(
        f"apen, {samples} samples: {ours_s * 1e3:.3f} ms, antropy {theirs_s * 1e3:.1f} ms: "
        f"{theirs_s / ours_s:.0f}x (target 20x); "
        f"largest difference {np.abs(ours[: len(few)] - theirs).max():.0e} (target 1e-6)"
    )


def cost(step, side, samples):
    """CPU seconds of a step on a square array, and the peak MB of the whole process."""
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        tile = da.from_array(electrograms(side, samples), chunks=-1)
        rec = atrimap.from_array(da.stack([tile] * side).rechunk({0: 3}), fs_hz=1000, pitch_mm=0.4)
        rec["egm"] = atrimap.run(rec, "noise")["egm"].persist()
        rec["valid"] = rec["valid"].compute()
        name = step.partition(":")[0]
        name = name if name in ("apen", "df") else "egm"
        atrimap.run(rec.isel(electrode=slice(40)), step)[name].compute()  # compiles the kernels
        start = time.process_time()
        atrimap.run(rec, step)[name].data.persist()
        seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def cost_alone(*args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, *args).result()


if __name__ == "__main__":
    seconds, mb = cost_alone("apen:window_s=60", 1, 60_000)
    print(f"apen, one window of 60,000 samples: {seconds:.2f} s, {mb:.0f} MB (target 500 MB)")
    for step, target in FULL_SIZE.items():
        seconds, mb = cost_alone(step, 150, 5000)
        print(f"{step}, 22,500 x 5 s: {seconds:.1f} s, {mb:.0f} MB with input and output{target}")
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        beside_antropy(1000, 2000)
        beside_antropy(5000, 200)
