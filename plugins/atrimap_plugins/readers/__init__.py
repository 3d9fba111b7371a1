"""The file formats."""

from atrimap import Reader, hookimpl

from .csv import Csv
from .edf import Edf
from .matlab import Matlab
from .numpy import Numpy
from .vendors import CardioLab, Carto, LabSystem
from .wfdb import Wfdb


@hookimpl
def atrimap_readers() -> list[type[Reader]]:
    return [Wfdb, Edf, LabSystem, CardioLab, Carto, Matlab, Numpy, Csv]
