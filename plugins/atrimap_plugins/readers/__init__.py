"""The file formats."""

from atrimap import Reader, hookimpl

from .wfdb import Wfdb


@hookimpl
def atrimap_readers() -> list[type[Reader]]:
    return [Wfdb]
