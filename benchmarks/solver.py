"""Time the Courtemanche solver beside Finitewave's, on the same sheet and time step.

Usage: python benchmarks/solver.py [PYTHON]

PYTHON is the interpreter of an environment that has Finitewave; without it only atrimap is timed.
Both may use every core, and both are timed after their just-in-time compilation.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import atrimap
from atrimap_plugins.tissue import Tissue, protocols
from atrimap_plugins.tissue.layout import Layout

SHEET = Tissue(dt_ms=0.02, diffusion_mm2_ms=0.25)
PEER_MS = 30

# Finitewave's outermost nodes are empty, so its mesh is two larger for the same living tissue.
PEER = f"""
import time
import finitewave as fw

model = fw.Courtemanche()
model.cardiac_tissue = fw.CardiacTissue([{SHEET.shape[0] + 2}, {SHEET.shape[1] + 2}])
model.dt, model.dr, model.D_model = {SHEET.dt_ms}, {SHEET.dx_mm}, {SHEET.diffusion_mm2_ms}
model.stim_sequence = fw.StimSequence()
model.stim_sequence.add_stim(fw.StimVoltageCoord(0, 1, 0, {SHEET.shape[0] + 2}, 0, 6))
model.prog_bar, model.t_max = False, 1
model.run()
first, model.t_max = model.step, 1 + {PEER_MS}
start = time.perf_counter()
model.run(initialize=False)
elapsed = time.perf_counter() - start
assert 0.1 < (model.u[1:-1, 1:-1] > -40).mean() < 0.9, "no wave is crossing the sheet"
print(elapsed / ((model.step - first) * model.dt / 1000))
"""


def solver_s() -> float:
    """Wall time for one simulated second of a turning rotor."""
    sheet = protocols.start(Layout(SHEET)).sheet
    start = time.perf_counter()
    for _ in range(20):
        sheet.run(50, SHEET.steps_per_sample)
    return time.perf_counter() - start


def episode_s() -> float:
    """Wall time for `chronic-af` into a store, with the settling that is not recorded."""
    with tempfile.TemporaryDirectory() as folder:
        atrimap.simulate("chronic-af", duration_s=0.01, out=Path(folder, "warm-up.zarr"))
        start = time.perf_counter()
        atrimap.simulate("chronic-af", seed=1, out=Path(folder, "episode.zarr"))
        return time.perf_counter() - start


def peer_s(python: str) -> float:
    done = subprocess.run([python, "-c", PEER], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"Finitewave failed in {python}:\n{done.stderr}")
    return float(done.stdout.split()[-1])


if __name__ == "__main__":
    peer = peer_s(sys.argv[1]) if sys.argv[1:] else None
    print(f"Wall time a simulated second, {SHEET.shape} nodes, {atrimap.thread_budget()} cores")
    if peer:
        print(f"{'Finitewave':<40} {peer:7.2f} s")
    for label, seconds, target in (
        ("solver", solver_s(), 40),
        ("with electrograms, tips and storage", episode_s() / SHEET.duration_s, 33),
    ):
        ratio = f"{peer / seconds:5.0f}x   (target: {target}x, aim: 100x)" if peer else ""
        print(f"{label:<40} {seconds:7.2f} s {ratio}")
