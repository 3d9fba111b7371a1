"""What NumPy and MATLAB files share: from named arrays to signals, or to a movie."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from atrimap import AtrimapError, Channel, Reader, Signals, Sink, note, progress

from .common import spans
from .contents import (
    MAX_CHANNELS,
    Array,
    Contents,
    Variables,
    find_signals,
    named_channels,
    shape_of,
    with_positions,
)
from .timing import pace, rate

PLAIN_CHANNELS = 256  # up to so many, an axis a quarter as long as the other is the channels


def _slabs(array: Array, axis: int, width: int) -> Iterator[np.ndarray]:
    """(channel, time), a lattice's channels row by row."""
    for start, stop in spans(array.shape[axis], width):
        yield np.moveaxis(array.take(axis, start, stop), axis, -1).reshape(-1, stop - start)


class ArrayReader(Reader):
    """A format that holds named arrays."""

    variable: str | None = Field(None, description="The variable that holds the signals")
    time_axis: int | None = Field(
        None, ge=-3, le=2, description="The axis along which time runs, counted from 0"
    )
    time_unit: Literal["s", "ms", "us"] | None = Field(None, description="Unit of a time vector")
    movie: bool = Field(False, description="The array is membrane voltage as (time, y, x)")
    dx_mm: float | None = Field(None, gt=0, description="Spacing of a movie's nodes")
    electrode_height_mm: float = Field(1.0, gt=0, description="Height of electrodes over a movie")

    @abstractmethod
    def variables(self, path: Path) -> Variables:
        """The file's real arrays, of one dimension or more, and its texts."""

    def read(self, path: Path) -> Signals:
        return self.describe(path, self._contents(path))

    def load(self, path: Path, sink: Sink) -> xr.Dataset:
        contents = self._contents(path)
        named_so = contents.near in contents.named("movie")
        if (
            self.movie
            or self.dx_mm
            or (named_so and len(contents.arrays()[contents.near].shape) > 2)
        ):
            return self._record_movie(contents, sink)
        return self.assemble(self.describe(path, contents), sink)

    def _contents(self, path: Path) -> Contents:
        return find_signals(self.variables(path), self.variable, bool(self.movie or self.dx_mm))

    def _time_axis(self, array: Array, contents: Contents, n_labels: int) -> int:
        shape = array.shape
        if len(shape) > 3:
            raise AtrimapError(f"the array is {shape_of(array)}; save it with at most three axes")
        if self.time_axis is not None:
            if not -len(shape) <= self.time_axis < len(shape):
                raise AtrimapError(
                    f"an array of {shape_of(array)} has no --time-axis {self.time_axis}"
                )
            return self.time_axis % len(shape)
        size, longest = math.prod(shape), int(np.argmax(shape))
        lengths = [math.prod(times.shape) for times in contents.arrays("times").values()]
        fits = [
            i
            for i, n in enumerate(shape)
            if n > 1 and (n in (size, *lengths) or size == n * n_labels)
        ]
        others = sorted(shape)[:-1]
        if len(fits) == 1 and (len(shape) < 3 or fits[0] or n_labels or size == shape[0]):
            return fits[0]
        if len(shape) == 3:
            if longest == 2 and shape[2] >= 2 * others[-1]:
                if contents.scalar("pitch") is None:
                    note(
                        f"the {shape_of(array)} array is taken as (row, col, time); see --time-axis"
                    )
                return 2
            raise AtrimapError(
                f"it is not clear what the {shape_of(array)} array holds; give --time-axis 0 or 2 "
                "for a lattice of electrograms, or --movie for membrane voltage as (time, y, x)"
            )
        if others[0] <= PLAIN_CHANNELS and shape[longest] >= 4 * others[0]:
            note(
                f"time is taken to run along the longer axis of {shape_of(array)}; see --time-axis"
            )
            return longest
        raise AtrimapError(
            f"it is not clear which way time runs in the {shape_of(array)} array; "
            "give --time-axis 0 if rows are samples, or 1 if rows are channels"
        )

    def _rate(self, contents: Contents, n_samples: int) -> float | None:
        if (stated := contents.scalar("rate")) is not None:
            return stated
        for name, times in contents.arrays("times").items():
            if math.prod(times.shape) == max(times.shape) == n_samples:
                axis = int(np.argmax(times.shape))
                found = pace(
                    lambda: (slab[0] for slab in _slabs(times, axis, 1)),  # noqa: B023
                    "resample the signals evenly",
                )
                ending = re.search(r"_(s|sec|ms|us)$", name.lower())
                unit = self.time_unit or (ending[1] if ending else None)
                return rate(found, Channel("", unit).seconds, self.fs_hz)
        return None

    def describe(self, path: Path, contents: Contents) -> Signals:
        """The signals in `contents.near`, with what the other variables say about them."""
        array = contents.arrays()[contents.near]
        only_ecg = contents.near in contents.named("ecg")
        labels = (only_ecg and contents.texts("leads")) or contents.texts("labels")
        axis = self._time_axis(array, contents, len(labels))
        n_samples, others = array.shape[axis], array.shape[:axis] + array.shape[axis + 1 :]
        if (count := math.prod(others)) > MAX_CHANNELS:
            raise AtrimapError(f"that would be {count:,} channels; check --time-axis")
        if not labels and len(others) == 2:
            labels = [f"r{row}c{col}" for row in range(others[0]) for col in range(others[1])]
        channels = named_channels(contents, contents.near, labels, count, only_ecg)
        channels = with_positions(channels, contents)
        parts = [(array, axis)]
        for name, ecg in list(contents.arrays("ecg").items())[: int(not only_ecg)]:
            if n_samples in ecg.shape and len(ecg.shape) < 3:
                along = max(i for i, n in enumerate(ecg.shape) if n == n_samples)
                n_leads = math.prod(ecg.shape) // n_samples
                channels += named_channels(contents, name, contents.texts("leads"), n_leads, True)
                parts.append((ecg, along))
            else:
                note(f"{name} was left out, as its length is not that of the signals")
        streams = zip(*(_slabs(a, along, len(channels)) for a, along in parts), strict=True)
        grid: Any = others if len(others) == 2 else contents.small("grid")
        return Signals(
            channels,
            (np.concatenate(slabs) if len(slabs) > 1 else slabs[0] for slabs in streams),
            n_samples,
            self._rate(contents, n_samples),
            contents.small("beats"),
            (int(np.ravel(grid)[0]), int(np.ravel(grid)[1])) if np.size(grid) == 2 else None,
            contents.scalar("pitch"),
        )

    def _record_movie(self, contents: Contents, sink: Sink) -> xr.Dataset:
        from atrimap_plugins.tissue.movie import record_movie

        array = contents.arrays()[contents.near]
        if len(array.shape) != 3:
            raise AtrimapError(f"the array is {shape_of(array)}, but a movie is (time, y, x)")
        for option in ("unit", "ecg", "skip", "grid", "positions", "beats"):
            if getattr(self, option):
                raise AtrimapError(f"--{option} does not apply to a movie; leave it out")
        axis = (self.time_axis or 0) % 3
        if self.time_axis is None and array.shape[2] > 2 * max(array.shape[:2]):
            raise AtrimapError(
                f"the {shape_of(array)} movie may have time first or last; give --time-axis 0 or 2"
            )
        n_frames = array.shape[axis]
        dx_mm = self.dx_mm or contents.scalar("dx")
        if dx_mm is None:
            raise AtrimapError("the movie's nodes have no spacing; give it with --dx-mm")

        def frames() -> Iterator[np.ndarray]:
            with progress("reading", n_frames) as advance:
                for start, stop in spans(n_frames, math.prod(array.shape) // n_frames):
                    yield np.moveaxis(array.take(axis, start, stop), axis, 0)
                    advance(stop - start)

        return record_movie(
            frames(),
            sink,
            dx_mm=dx_mm,
            fs_hz=self.rate(self._rate(contents, n_frames)),
            pitch_mm=self.pitch_mm or contents.scalar("pitch"),
            electrode_height_mm=self.electrode_height_mm,
        )
