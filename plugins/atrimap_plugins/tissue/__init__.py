"""The monodomain tissue simulator and its cell models."""

from atrimap import hookimpl
from atrimap_plugins.tissue.courtemanche import Courtemanche
from atrimap_plugins.tissue.source import Tissue
from atrimap_plugins.tissue.two_variable import AlievPanfilov, MitchellSchaeffer


@hookimpl
def atrimap_sources() -> list[type]:
    return [Tissue]


@hookimpl
def atrimap_cells() -> list[type]:
    return [Courtemanche, MitchellSchaeffer, AlievPanfilov]
