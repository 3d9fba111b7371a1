"""Steps that change the set of electrodes."""

from atrimap import Step, hookimpl

from .bipolar import Bipolar
from .idw import Idw
from .select import Select
from .selection import Crop, Downsample, Dropout


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Downsample, Crop, Dropout, Select, Idw, Bipolar]
