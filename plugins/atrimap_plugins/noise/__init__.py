"""Measurement noise at a set signal-to-noise ratio."""

from atrimap import Step, hookimpl

from .step import Noise


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Noise]
