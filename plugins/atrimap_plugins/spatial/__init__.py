"""Steps that change the set of electrodes."""

from atrimap import Step, hookimpl

from .select import Select
from .selection import Crop, Downsample, Dropout


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Downsample, Crop, Dropout, Select]
