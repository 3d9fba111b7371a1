"""What NumPy and MATLAB files share: finding signals, rate and labels among named variables."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
import xarray as xr
from pydantic import Field

from atrimap import AtrimapError, Channel, Reader, Signals, Sink, note, progress, unknown

from .common import spans
from .timing import pace, rate

MAX_CHANNELS = 2**18
MAX_SMALL_VALUES = 2**22
PLAIN_CHANNELS = 256  # up to so many, an axis a quarter as long as the other is the channels

_ROLES = {
    "signals": r"(egms?|signals?|sigs?|data|val|electrograms?)([unm]?v)?",
    "movie": r"(vm|movie|truevm)(mv)?",
    "ecg": r"(ecg|ekg)([unm]?v)?",
    "rate": r"(fs|sr|srate|sfreq|fsample|rate|sampl(e|ing)(rate|freq(uency)?))(hz)?",
    "times": r"(t|tm|times?)(s|ms|us|sec)?",
    "labels": r"labels?|(ch|chan|channel|sig|signal|electrode)(s|names?|labels?)|names",
    "leads": r"leads?|(lead|ecg)(names|labels)",
    "unit": r"units?",
    "pitch": r"pitchmm",
    "dx": r"dxmm",
    "grid": r"grid",
    "x": r"xmm",
    "y": r"ymm",
    "positions": r"positionsmm",
    "beats": r"beats|beatss|beattimess?",
}


class Array(Protocol):
    """Numbers that are read on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def take(self, axis: int, start: int, stop: int) -> np.ndarray: ...


Variables = dict[str, Array | list[str]]


def _leaf(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


@dataclass(frozen=True)
class Contents:
    """A file's variables, looked up by what their names mean."""

    variables: Variables
    near: str = ""
    """Where several variables fit a role, the one in the same struct as this one counts."""

    def named(self, role: str) -> list[str]:
        names = [name for name in self.variables if re.fullmatch(_ROLES[role], _leaf(name))]
        struct = self.near.rpartition(".")[0]
        return [name for name in names if name.rpartition(".")[0] == struct] or names

    def arrays(self, role: str | None = None) -> dict[str, Array]:
        found = {n: self.variables[n] for n in (self.named(role) if role else self.variables)}
        return {n: v for n, v in found.items() if not isinstance(v, list) and math.prod(v.shape)}

    def texts(self, role: str) -> list[str]:
        found = (self.variables[name] for name in self.named(role))
        return next((value for value in found if isinstance(value, list)), [])

    def small(self, role: str) -> np.ndarray | None:
        arrays = self.arrays(role)
        small = [a for a in arrays.values() if math.prod(a.shape) <= MAX_SMALL_VALUES]
        values = [a.take(0, 0, a.shape[0]).astype(float) for a in small]
        if any(not np.array_equal(v, values[0], equal_nan=True) for v in values[1:]):
            raise AtrimapError(f"its variables {' and '.join(arrays)} disagree; keep one")
        return values[0] if values else None

    def scalar(self, role: str) -> float | None:
        values = self.small(role)
        return float(values.flat[0]) if values is not None and np.ptp(values) == 0 else None

    def unit(self, name: str) -> str | None:
        """The unit of voltage that ends a variable's name, as in egm_uv."""
        match = re.search(r"(?:_|(?<=egm)|(?<=ecg))([unm]?v)$", name.lower())
        return match[1] if match else None


def _slabs(array: Array, axis: int, width: int) -> Iterator[np.ndarray]:
    """(channel, time), a lattice's channels row by row."""
    for start, stop in spans(array.shape[axis], width):
        yield np.moveaxis(array.take(axis, start, stop), axis, -1).reshape(-1, stop - start)


def _shape(array: Array) -> str:
    return " x ".join(map(str, array.shape))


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
        """The variables, with `near` naming the one that holds the signals."""
        contents = Contents(self.variables(path))
        arrays = contents.arrays()
        if self.variable is not None:
            if self.variable not in arrays:
                raise unknown("variable", self.variable, arrays)
            return replace(contents, near=self.variable)
        large = {name: a for name, a in arrays.items() if math.prod(a.shape) > 1}
        known = {name for role in _ROLES for name in contents.named(role)}
        roles = ["movie", "signals"] if self.movie or self.dx_mm else ["signals", "movie"]
        choices = [[name for name in contents.named(role) if name in large] for role in roles]
        choices += [[name for name in large if name not in known], list(contents.arrays("ecg"))]
        names = next((names for names in choices if names), [])
        if not names:
            raise AtrimapError("it holds no array of real numbers; save the signals as a matrix")
        if len(names) > 1:
            listing = ", ".join(f"{name} ({_shape(arrays[name])})" for name in names[:12])
            raise AtrimapError(f"it holds {listing}; name the signals with --variable")
        ecg = next(iter(contents.arrays("ecg")), None)
        rivals = [n for n in large if max(large[n].shape) == max(arrays[names[0]].shape)]
        if rivals := [n for n in rivals if n not in (names[0], ecg, *contents.named("times"))]:
            note(f"{names[0]} was read and not {', '.join(rivals[:6])}; --variable says otherwise")
        return replace(contents, near=names[0])

    def _time_axis(self, array: Array, contents: Contents, n_labels: int) -> int:
        shape = array.shape
        if len(shape) > 3:
            raise AtrimapError(f"the array is {_shape(array)}; save it with at most three axes")
        if self.time_axis is not None:
            if not -len(shape) <= self.time_axis < len(shape):
                raise AtrimapError(
                    f"an array of {_shape(array)} has no --time-axis {self.time_axis}"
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
                    note(f"the {_shape(array)} array is taken as (row, col, time); see --time-axis")
                return 2
            raise AtrimapError(
                f"it is not clear what the {_shape(array)} array holds; give --time-axis 0 or 2 "
                "for a lattice of electrograms, or --movie for membrane voltage as (time, y, x)"
            )
        if others[0] <= PLAIN_CHANNELS and shape[longest] >= 4 * others[0]:
            note(f"time is taken to run along the longer axis of {_shape(array)}; see --time-axis")
            return longest
        raise AtrimapError(
            f"it is not clear which way time runs in the {_shape(array)} array; "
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
        channels = _channels(contents, contents.near, labels, count, only_ecg)
        channels = _placed(channels, contents)
        parts = [(array, axis)]
        for name, ecg in list(contents.arrays("ecg").items())[: int(not only_ecg)]:
            if n_samples in ecg.shape and len(ecg.shape) < 3:
                along = max(i for i, n in enumerate(ecg.shape) if n == n_samples)
                n_leads = math.prod(ecg.shape) // n_samples
                channels += _channels(contents, name, contents.texts("leads"), n_leads, True)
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
            raise AtrimapError(f"the array is {_shape(array)}, but a movie is (time, y, x)")
        for option in ("unit", "ecg", "skip", "grid", "positions", "beats"):
            if getattr(self, option):
                raise AtrimapError(f"--{option} does not apply to a movie; leave it out")
        axis = (self.time_axis or 0) % 3
        if self.time_axis is None and array.shape[2] > 2 * max(array.shape[:2]):
            raise AtrimapError(
                f"the {_shape(array)} movie may have time first or last; give --time-axis 0 or 2"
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


def _channels(
    contents: Contents, name: str, labels: Sequence[str], count: int, surface: bool
) -> list[Channel]:
    if labels and len(labels) != count:
        raise AtrimapError(
            f"it has {len(labels)} labels for {count} channels; check --variable and --time-axis"
        )
    labels = labels or [f"ECG{i + 1}" if surface else "" for i in range(count)]
    stated: list[str | None] = [unit or None for unit in contents.texts("unit")]
    if contents.unit(name) or len(stated) != count:
        stated = [contents.unit(name) or (stated[0] if len(set(stated)) == 1 else None)] * count
    apart = surface or (False if contents.arrays("ecg") else None)
    return [Channel(s, unit, surface=apart) for s, unit in zip(labels, stated, strict=True)]


def _placed(channels: list[Channel], contents: Contents) -> list[Channel]:
    x, y, xy = (contents.small(role) for role in ("x", "y", "positions"))
    if xy is None and x is not None and y is not None and x.size == y.size:
        xy = np.column_stack([x.ravel(), y.ravel()])
    if xy is None:
        return channels
    if xy.shape[-1] != 2 or xy.size != 2 * len(channels):
        note("its positions were left out, as they are not one x and y for each channel")
        return channels
    places = xy.reshape(-1, 2).tolist()
    return [replace(c, position_mm=(x, y)) for c, (x, y) in zip(channels, places, strict=True)]
