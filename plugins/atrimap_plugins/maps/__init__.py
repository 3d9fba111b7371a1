"""Maps of entropy and frequency: one value an electrode."""

from atrimap import Step, hookimpl

from .entropy import Apen, ApenCourse, Sampen, Shannon
from .frequency import Df


@hookimpl
def atrimap_steps() -> list[type[Step]]:
    return [Apen, ApenCourse, Sampen, Shannon, Df]
