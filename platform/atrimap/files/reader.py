"""The contract of a file format: a `Reader` describes a file as `Signals`."""

import re
from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Literal

import xarray as xr
from pydantic import Field, PositiveInt, field_validator

from atrimap.files.assembly import assemble, settle_rate
from atrimap.files.signals import Signals, canonical_unit
from atrimap.params import Params
from atrimap.sink import Sink


class Reader(Params):
    """A file format. Its fields are the options of `atrimap.open`; a subclass may add more.

    A subclass sets `name` and `extensions` or `magic`, and writes `read`. Units, surface leads,
    mixed rates, geometry, beats, progress and the history are then taken care of.
    """

    extensions: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the dot."""
    magic: ClassVar[tuple[bytes, ...]] = ()
    """What a file of this format starts with."""

    fs_hz: float | None = Field(None, gt=0, description="Sampling rate, if the file gives none")
    unit: Literal["V", "mV", "uV", "nV"] | None = Field(
        None, description="Unit of the channels for which the file gives none"
    )
    ecg: tuple[str, ...] | None = Field(
        None, description="The surface leads' labels, or no or all; by default known by name"
    )
    skip: tuple[str, ...] = Field((), description="Labels of channels to leave out")
    grid: tuple[PositiveInt, PositiveInt] | None = Field(
        None, description="Rows and columns of a lattice that the electrodes fill row by row"
    )
    pitch_mm: float | None = Field(None, gt=0, description="Spacing of the lattice")
    positions: Path | None = Field(None, description="A table of label, x and y in mm")
    beats: Path | None = Field(None, description="A text file of beat times in seconds")
    encoding: str | None = Field(None, description="Encoding of text files, such as cp1250")
    decimal: Literal["comma", "point"] | None = Field(
        None, description="The decimal mark of text files, where their numbers leave it open"
    )

    @abstractmethod
    def read(self, path: Path) -> Signals:
        """Check the file and describe it. Leave the samples of a large one to a generator."""

    @classmethod
    def claims(cls, path: Path, head: bytes) -> float:
        """How sure it is, from 0 to 1, that this is a file of ours; the surest reader gets it.

        `head` is the file's start. Text comes as UTF-8, without leading blank lines.
        """
        if head.startswith(cls.magic):
            return 0.9
        return 0.5 if path.suffix.lower() in cls.extensions else 0.0

    def files(self, path: Path) -> list[Path]:
        """Every file that the recording was read from, for the digest in its history."""
        return [path]

    def load(self, path: Path, sink: Sink) -> xr.Dataset:
        """The recording. Override this only for files that hold something other than signals."""
        return self.assemble(self.read(path), sink)

    def assemble(self, signals: Signals, sink: Sink) -> xr.Dataset:
        """The recording that `signals` and these options make."""
        return assemble(signals, self, sink)

    def rate(self, stated_hz: float | None) -> float:
        """The sampling rate, from what the file states and the option `fs_hz`."""
        return settle_rate(stated_hz, self.fs_hz)

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        return canonical_unit(value) if isinstance(value, str) else value

    @field_validator("grid", mode="before")
    @classmethod
    def _split_grid(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
        if isinstance(value, str):
            value = re.split(r"\s*[xX×,]\s*", value.strip())
            if len(value) != 2:
                raise ValueError("give rows and columns, such as 8x12")
        return value
