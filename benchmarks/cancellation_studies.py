"""Time the cancellation study presets at their default size, each in a fresh process and folder.

Usage: python benchmarks/cancellation_studies.py [PRESET ...]
"""

import subprocess
import sys
import tempfile
import time

PRESETS = ("corino-mtms", "mainardi-tms-mpso", "rieta-avc-ica", "rivolta-rabs", "cancellers")
TARGET_S = 180


def wall_time_s(preset: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "atrimap", "study", preset, "--out", folder]
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode or "cases failed" in done.stdout:
            sys.exit(f"{preset} failed:\n{done.stderr}")
        return time.perf_counter() - start


if __name__ == "__main__":
    for preset in sys.argv[1:] or PRESETS:
        print(f"{preset:<18} {wall_time_s(preset):6.1f} s   (target: under {TARGET_S} s)")
