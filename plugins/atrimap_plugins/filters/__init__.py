"""Filters, and the mending of gaps."""

from atrimap import Step, hookimpl

from .baseline import Baseline
from .denoise import Denoise
from .gaps import FillGaps
from .kalman import Kalman
from .zero_phase import Filter


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Kalman, Filter, Denoise, FillGaps, Baseline]
