"""Install throwaway plugin packages, and run the real command line with them."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
TOYS = (ROOT / "tests/toys/atrimap_toys.py").read_text()
ATRIMAP = [sys.executable, "-m", "atrimap"]

TOY_STUDY = """
repeats = 3
[vars]
pause_s = 0
[sources.bump]
source = "bump"
[axes.condition]
clean = []
noisy = ["jitter:pause_s={pause_s}"]
[axes.locator]
exact = ["power", "top"]
shifted = ["power", "top:shift_mm=1.5"]
"""


def install(site, module, code, version="1.0"):
    """Lay out a one-module distribution with an atrimap entry point, as pip would."""
    info = site / f"{module}-{version}.dist-info"
    info.mkdir(parents=True)
    (site / f"{module}.py").write_text(code)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: {version}\n")
    (info / "entry_points.txt").write_text(f"[atrimap]\n{module} = {module}\n")
    return site


def environment(site=None, **more):
    return os.environ | ({"PYTHONPATH": str(site)} if site else {}) | more


def atrimap_cli(*args, site=None, **options):
    command = [*ATRIMAP, *map(str, args)]
    return subprocess.run(
        command, env=environment(site), capture_output=True, text=True, timeout=400, **options
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
