"""EDF, EDF+ and BDF, read in slabs. The patient and recording fields are never decoded.

The libraries for these formats load BDF whole and shorten a truncated file with a warning.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from atrimap import AtrimapError, Binary, Channel, Reader, Signals, note

from .common import int24, spans, truncated

MAX_RECORD_BYTES = 2**25
MAX_GAP_VALUES = 2**28

_WIDTHS = {"label": 16, "sensor": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8}
_WIDTHS |= {"digital minimum": 8, "digital maximum": 8, "filters": 80, "samples a record": 8}
_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)\x14\x14")
_BEAT = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14(?:qrs|beat|r[- ]?(?:peak|wave))\x14")


def _text(field: bytes) -> str:
    field = field.replace(b"\0", b" ").replace(b"\x83\xcaV", b"uV").replace(b"\xe6V", b"uV").strip()
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace")


def _number(field: bytes, what: str) -> float:
    try:
        if np.isfinite(value := float(_text(field).replace(",", "."))):
            return value
    except ValueError:
        pass
    raise AtrimapError(f"the {what} in its header is not a number; copy or export it again")


@dataclass(frozen=True)
class _Layout:
    """Where the samples lie."""

    records: Any
    """(record, byte)"""
    duration_s: float
    sample_bytes: int
    fields: list[dict[str, bytes]]
    columns: list[slice]
    """Each signal's bytes within a record."""

    def blocks(self) -> Iterator[np.ndarray]:
        return (self.records.take(0, *span) for span in spans(*self.records.shape))

    def annotations(self) -> list[int]:
        labels = (_text(fields["label"]).lower() for fields in self.fields)
        return [i for i, s in enumerate(labels) if s in ("edf annotations", "bdf annotations")]

    def count(self, signal: int) -> int:
        return (self.columns[signal].stop - self.columns[signal].start) // self.sample_bytes


def _layout(file: Binary) -> _Layout:
    head = file.read(0, 256)
    n_signals = int(_number(head[252:256], "number of signals"))
    if n_signals < 1:
        raise AtrimapError("it holds no signals; choose another file")
    table, start = file.read(256, 256 * n_signals), 0
    fields: list[dict[str, bytes]] = [{} for _ in range(n_signals)]
    for name, width in _WIDTHS.items():
        for signal in fields:
            signal[name], start = table[start : start + width], start + width
    sample_bytes = 3 if head[0] == 255 else 2
    counts = [int(_number(signal["samples a record"], "record size")) for signal in fields]
    edges = np.cumsum([0, *counts]) * sample_bytes
    if min(counts) < 1 or _number(head[184:192], "header size") != 256 * (n_signals + 1):
        raise AtrimapError("the sizes in its header do not fit together; export it again")
    claimed = int(_number(head[236:244], "number of records"))
    held, rest = divmod(file.size - 256 * (n_signals + 1), int(edges[-1]))
    if held < claimed or (claimed < 1 and rest):
        raise truncated("the file", held, claimed if claimed > 0 else held + 1, "whole records")
    if claimed < 1:
        note(f"the header gives no length, so all {held:,} records were read")
    elif held > claimed:
        note(f"the file holds {held:,} records, of which the header uses {claimed:,}")
    if edges[-1] > MAX_RECORD_BYTES:
        raise AtrimapError("its data records exceed 32 MB; export it with shorter records")
    records = file.array(256 * (n_signals + 1), (claimed if claimed > 0 else held, edges[-1]), "u1")
    columns = [slice(int(a), int(b)) for a, b in pairwise(edges)]
    return _Layout(
        records, _number(head[244:252], "record duration"), sample_bytes, fields, columns
    )


class Edf(Reader):
    """EDF, EDF+ and BDF. Pauses in an EDF+D file become gaps."""

    name = "edf"
    extensions = (".edf", ".bdf", ".rec")

    @classmethod
    def claims(cls, path: Path, head: bytes) -> float:
        dated = re.fullmatch(rb"(\d\d\D\d\d\D\d\d){2}", head[168:184])
        if head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and dated):
            return 0.9
        return super().claims(path, head)

    def read(self, path: Path) -> Signals:
        file = Binary(path)
        layout = _layout(file)
        signals = sorted(set(range(len(layout.fields))) - set(layout.annotations()))
        if not signals:
            raise AtrimapError("it holds only annotations and no signals; open the signals' file")
        if layout.duration_s <= 0 or not layout.records.shape[0]:
            raise AtrimapError("its data records have no duration or are missing; export it again")
        channels = [_channel(layout, i, self.unit) for i in signals]
        reserved = file.read(192, 44)
        onsets_s, beats_s = _annotations(layout, reserved[3:5] == b"+D")
        pauses = _pauses(onsets_s, layout, signals)
        # Time is counted in the shortest step that all signals share.
        steps = int(np.gcd.reduce([layout.count(i) for i in signals]))
        length = layout.records.shape[0] * steps + sum(pauses.values())
        slabs = _slabs(layout, signals, pauses, steps)
        if stated := re.match(rb"atrimap samples=(\d+)", reserved):  # the last record is padded
            length = min(length, int(stated[1]))
            slabs = _cut(slabs, length)
        return Signals(channels, slabs, length, steps / layout.duration_s, beats_s)


def _channel(layout: _Layout, signal: int, given_unit: str | None) -> Channel:
    fields = layout.fields[signal]
    label, unit = _text(fields["label"]), _text(fields["unit"]) or None
    if label == "Status" and layout.sample_bytes == 3:
        unit = "trigger codes"
    channel = Channel(label, unit, fs_hz=layout.count(signal) / layout.duration_s)
    if not (unit or given_unit) and any(
        Channel("", _text(f["unit"])).millivolts for f in layout.fields
    ):
        return Channel(label, "no unit")  # the writer does state voltages
    if unit and not channel.millivolts:
        return channel
    low, high, least, most = (_number(fields[key], key) for key in list(_WIDTHS)[3:7])
    if most == least or high == low:
        note(f"{label} has an empty range, so its scale is unknown")
        return Channel(label, "uncalibrated")
    gain = (high - low) / (most - least)
    return Channel(label, unit, gain, low - least * gain, channel.fs_hz)


def _annotations(layout: _Layout, paused: bool) -> tuple[list[float], np.ndarray | None]:
    """When each record starts, if the file may pause, and the beats; both from the first sample."""
    columns = [layout.columns[i] for i in layout.annotations()]
    onsets: list[float] = []
    beats: list[float] = []
    for block in layout.blocks() if columns else ():
        for record in block if paused else block[: int(not onsets)]:
            onset = _ONSET.match(record[columns[0]].tobytes())
            if paused and not onset:
                raise AtrimapError("a record of this EDF+D file has no time; export it again")
            onsets.append(float(onset[1]) if onset else 0.0)
        for column in columns:
            beats += map(float, _BEAT.findall(block[:, column].tobytes().lower()))
    return [t - onsets[0] for t in onsets], np.array(beats) - onsets[0] if beats else None


def _pauses(onsets_s: list[float], layout: _Layout, signals: list[int]) -> dict[int, int]:
    """The length of the pause before each record that has one, in shared steps."""
    counts = [layout.count(i) for i in signals]
    steps = int(np.gcd.reduce(counts))
    lengths = np.diff(np.rint(np.array(onsets_s) / layout.duration_s * steps)) - steps
    if (lengths < 0).any():
        raise AtrimapError("its records overlap in time; export it as continuous EDF+C")
    if lengths.sum() / steps * max(counts) * len(counts) > MAX_GAP_VALUES:
        raise AtrimapError("its pauses are too long to fill; export each stretch on its own")
    if lengths.any():
        seconds = lengths.sum() / steps * layout.duration_s
        note(f"{np.count_nonzero(lengths)} pauses, of {seconds:g} s in all, became gaps")
    return {int(i) + 1: int(lengths[i]) for i in np.flatnonzero(lengths)}


def _slabs(
    layout: _Layout, signals: list[int], pauses: dict[int, int], steps: int
) -> Iterator[list[np.ndarray]]:
    n_records, size = layout.records.shape
    per_step = [layout.count(i) // steps for i in signals]
    for first, last in zip([0, *pauses], [*pauses, n_records], strict=True):
        for start, stop in spans(pauses.get(first, 0), sum(per_step)):
            yield [np.full((stop - start) * count, np.nan) for count in per_step]
        for start, stop in spans(last - first, size // layout.sample_bytes):
            block = layout.records.take(0, first + start, first + stop)
            yield [_digital(block, layout, i) for i in signals]


def _digital(block: np.ndarray, layout: _Layout, signal: int) -> np.ndarray:
    data = block[:, layout.columns[signal]].ravel()
    values = int24(data) if layout.sample_bytes == 3 else data.view("<i2")
    if layout.fields[signal]["filters"].startswith(b"missing=-32768"):  # as atrimap exports gaps
        return np.where(values == -32768, np.nan, values)
    return values


def _cut(slabs: Iterator[list[np.ndarray]], length: int) -> Iterator[list[np.ndarray]]:
    for slab in slabs:
        yield [row[: max(length, 0)] for row in slab]
        length -= len(slab[0])
