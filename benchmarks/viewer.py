"""How quickly the viewer opens a 22,500-electrode, 5 s store, and how quickly its movies step.

    xvfb-run -a -s "-screen 0 1600x1000x24" python benchmarks/viewer.py [STORE.zarr]

Without a store it simulates one first. Each start is a new process, timed from its launch to a
canvas that shows the picture; the best of two counts, as the first may fill caches.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STEPS = 80
MOVIES = ("electrograms", "membrane voltage")


def clocks() -> list[float]:
    """Wall and CPU seconds since the parent launched this process."""
    return [time.time() - float(os.environ["LAUNCHED"]), sum(os.times()[:4])]


def peak_mb() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def bare_napari() -> dict:
    import napari
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer()
    QApplication.processEvents()
    result = {"start": clocks(), "mb": peak_mb()}
    viewer.close()
    return result


def our_viewer(store: str, slide: bool) -> dict:
    import atrimap
    from atrimap.viewer.launch import check_desktop, without_collections

    # `view` starts with these two; they come here so that the first picture can be intercepted.
    check_desktop()
    with without_collections():
        from atrimap.viewer.qt import window
        from atrimap.viewer.qt.session import session_of

    result = {}
    complete = window.complete

    def note_first_picture(viewer):
        picture = viewer.screenshot(flash=False)[..., :3]
        assert picture.any(axis=2).mean() > 0.3, "the canvas is still empty"
        result["start"] = clocks()
        complete(viewer)

    window.complete = note_first_picture
    viewer = atrimap.view(store)
    window.wait_until_idle()
    result |= {"whole": clocks(), "open_mb": peak_mb()}
    for name in MOVIES if slide else ():
        session_of(viewer).show_field(name)
        window.wait_until_idle()
        result[name] = [slider_step(viewer, 450 + step) for step in range(STEPS)]
        for sample in range(0, viewer.dims.nsteps[0], 400):  # visit all of it, for the memory
            slider_step(viewer, sample)
    result["mb"] = peak_mb()
    viewer.close()
    return result


def slider_step(viewer, sample: int) -> list[float]:
    """Wall and CPU milliseconds to move the slider and draw the frame."""
    from qtpy.QtWidgets import QApplication

    canvas = next(w for w in QApplication.allWidgets() if hasattr(w, "grabFramebuffer"))
    start = time.perf_counter(), time.process_time()
    viewer.dims.set_current_step(0, sample)
    canvas.repaint()
    QApplication.processEvents()
    return [1000 * (time.perf_counter() - start[0]), 1000 * (time.process_time() - start[1])]


def launch(*args: str) -> dict:
    env = os.environ | {"LAUNCHED": str(time.time()), "NAPARI_CONFIG": ""}
    done = subprocess.run(
        [sys.executable, __file__, "--child", *args], env=env, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def report(store: str) -> None:
    bare = [launch(), launch()]
    ours = [launch(store, "open"), launch(store, "slide")]

    def best(runs: list[dict], key: str) -> list[float]:
        return [min(run[key][clock] for run in runs) for clock in (0, 1)]

    base = best(bare, "start")
    print(f"napari's own start-up: {base[0]:.2f} s (CPU {base[1]:.2f} s)")
    for title, key, target in (("first picture", "start", "3 s"), ("all panels", "whole", "none")):
        wall, cpu = (own - napari for own, napari in zip(best(ours, key), base, strict=True))
        print(f"{title}: {wall:.2f} s later (CPU {cpu:.2f} s); target: {target}")
    for name in MOVIES:
        wall, cpu = zip(*ours[1][name], strict=True)
        print(
            f"slider step, {name}: median {statistics.median(wall):.0f} ms "
            f"(CPU {statistics.median(cpu):.0f} ms), slowest {max(wall):.0f} ms; target: 100 ms"
        )
    print(
        f"peak memory: napari alone {bare[1]['mb']:.0f} MB, opened {ours[1]['open_mb']:.0f} MB, "
        f"after playing both movies {ours[1]['mb']:.0f} MB; the recording holds 562 MB"
    )


def main(args: list[str]) -> None:
    if args[:1] == ["--child"]:
        print(json.dumps(our_viewer(args[1], args[2] == "slide") if args[1:] else bare_napari()))
    elif args:
        report(args[0])
    else:
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder) / "episode.zarr"
            settings = ["--set=dx_mm=0.4", "--set=pitch_mm=0.4", "--set=duration_s=5"]
            # In a process of its own, as children inherit the peak memory of this one.
            command = [sys.executable, "-m", "atrimap", "simulate", "fast-rotor", str(store)]
            subprocess.run([*command, *settings], check=True)
            report(str(store))


if __name__ == "__main__":
    main(sys.argv[1:])
