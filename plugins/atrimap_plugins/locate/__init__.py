"""Locating rotors: from electrogram phase, or at the peak of a map."""

from atrimap import Step, hookimpl

from .locator import Locate
from .peak import Peak
from .phase import Phase, SingularityDensity


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Locate, Peak, Phase, SingularityDensity]
