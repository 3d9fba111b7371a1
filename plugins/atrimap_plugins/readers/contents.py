"""A file's named variables, and what their names mean."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from atrimap import AtrimapError, Channel, note, unknown

MAX_CHANNELS = 2**18
MAX_SMALL_VALUES = 2**22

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
        return {n: v for n, v in found.items() if not isinstance(v, list) and 0 not in v.shape}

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


def shape_of(array: Array) -> str:
    return " x ".join(map(str, array.shape))


class _Stack:
    """Vectors of one length as (channel, time). Only time can be sliced."""

    def __init__(self, vectors: list[Array]) -> None:
        self.vectors = vectors
        self.shape: tuple[int, ...] = (len(vectors), max(vectors[0].shape))

    def take(self, axis: int, start: int, stop: int) -> np.ndarray:
        if axis != 1:
            raise AtrimapError("each variable is a channel, so leave --time-axis out")
        return np.stack(
            [v.take(int(np.argmax(v.shape)), start, stop).ravel() for v in self.vectors]
        )


def find_signals(variables: Variables, chosen: str | None, movie: bool) -> Contents:
    """The variables, with `near` naming the one that holds the signals."""
    contents = Contents(variables)
    arrays = contents.arrays()
    if chosen is not None:
        if chosen not in arrays:
            raise unknown("variable", chosen, arrays)
        return replace(contents, near=chosen)
    large = {name: a for name, a in arrays.items() if math.prod(a.shape) > 1}
    known = {name for role in _ROLES for name in contents.named(role)}
    roles = ["movie", "signals"] if movie else ["signals", "movie"]
    choices = [[name for name in contents.named(role) if name in large] for role in roles]
    choices += [[name for name in large if name not in known], list(contents.arrays("ecg"))]
    names = next((names for names in choices if names), [])
    if not names:
        raise AtrimapError("it holds no array of real numbers; save the signals as a matrix")
    length = max(arrays[names[0]].shape)
    if len(names) > 1 and all(
        math.prod(arrays[n].shape) == length in arrays[n].shape for n in names
    ):
        note(f"each of {len(names)} vectors was read as a channel; --variable picks one")
        labels = [name.rpartition(".")[2] for name in names]
        stacked: Variables = {"signals": _Stack([arrays[n] for n in names]), "labels": labels}
        if not contents.texts("unit"):
            stacked["units"] = [contents.unit(name) or "" for name in names]
        return Contents(variables | stacked, "signals")
    if len(names) > 1:
        listing = ", ".join(f"{name} ({shape_of(arrays[name])})" for name in names[:12])
        raise AtrimapError(f"it holds {listing}; name the signals with --variable")
    used = (names[0], *contents.named("ecg")[:1], *contents.named("times"))
    if rivals := [n for n in large if max(large[n].shape) == length and n not in used]:
        note(f"{names[0]} was read and not {', '.join(rivals[:6])}; --variable says otherwise")
    return replace(contents, near=names[0])


def named_channels(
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


def with_positions(channels: list[Channel], contents: Contents) -> list[Channel]:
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
