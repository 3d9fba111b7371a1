"""Tiny plugins with exactly known results, for testing the platform apart from the built-ins."""

import os
import time
from pathlib import Path

import numpy as np

import atrimap


def _count(what):
    """Leave a mark in the file that TOY_LOG names, from whichever process this is."""
    if "TOY_LOG" in os.environ:
        with Path(os.environ["TOY_LOG"]).open("a") as log:
            log.write(f"{what}\n")


class Bump(atrimap.Source):
    """A sine whose amplitude peaks at x = 2 + seed, y = 3."""

    name = "bump"
    seed: int = 0
    rows: int = 6
    columns: int = 9
    samples: int = 400

    def sampling(self):
        return atrimap.Sampling(1000, self.samples)

    def generate(self, sink):
        _count("bump")
        y, x = np.divmod(np.arange(self.rows * self.columns), self.columns)
        height = 1 / (1 + np.hypot(x - 2 - self.seed, y - 3))
        stream = sink.stream("egm", (len(x), self.samples))
        for start in range(0, self.samples, 150):
            time_ms = np.arange(start, min(start + 150, self.samples))
            stream.append(np.outer(height, np.sin(time_ms / 9)))
        return atrimap.make_recording(
            stream.finish(),
            fs_hz=1000,
            grid=(self.rows, self.columns),
            pitch_mm=1,
            true_x_mm=[2 + self.seed],
            true_y_mm=[3],
        )


class Jitter(atrimap.SignalStep):
    name = "jitter"
    sd: float = 0.3
    seed: int = 0
    pause_s: float = 0

    def apply(self, block):
        _count("jitter")
        time.sleep(self.pause_s)
        rows, samples = block.egm.shape
        return block.egm + [
            block.rng(self.seed, i).normal(0, self.sd, samples) for i in range(rows)
        ]


class Power(atrimap.MapStep):
    name = "power"
    least: int = 0

    def check(self, sampling):
        if sampling.n_samples < self.least:
            raise atrimap.AtrimapError("the signal is too short")

    def apply(self, block):
        _count("power")
        return block.egm.astype(float).var(axis=1)


class Top(atrimap.Locator):
    name = "top"
    shift_mm: float = 0
    mood: str = "sure"

    def apply(self, rec):
        _count("top")
        assert not [name for name in rec.variables if name.startswith("true_")]
        if self.mood == "unsure":
            raise atrimap.UndecidedError("too sparse")
        if self.mood == "broken":
            raise ZeroDivisionError("oops")
        if self.mood == "blind":
            return []
        best = rec.isel(electrode=np.nanargmax(rec["power"].values))
        x, y, score = (float(best[name]) for name in ("x_mm", "y_mm", "power"))
        return [atrimap.Rotor(x + self.shift_mm + score * 1e-6, y, score)]


@atrimap.hookimpl
def atrimap_steps():
    return [Jitter, Power, Top]


@atrimap.hookimpl
def atrimap_sources():
    return [Bump]
