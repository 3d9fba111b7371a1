"""WFDB records, as PhysioNet serves them."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from atrimap import AtrimapError, Channel, Reader, Signals, note

from .common import beside, companion, spans, truncated
from .wfdb_header import DEFAULT_GAIN, RECORD_LINE, SIGNAL_LINE, Header, Signal, read_header
from .wfdb_samples import SignalFile

ANNOTATORS = (".atr", ".qrs")
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
DEFAULT_FS_HZ = 250.0
MAX_EMPTY_VALUES = 2**30  # null segments take no room in the record, but do in the store

_NO_ELECTROGRAM = re.compile(r"resp|pleth|abp|art|bp|pap|cvp|icp|spo2|co2", re.IGNORECASE)

Segment = tuple[int, list[SignalFile]]


class Wfdb(Reader):
    """WFDB records: NAME.hea with its signal files, and beats from NAME.atr or NAME.qrs."""

    name = "wfdb"
    extensions = (".hea", ".dat", *ANNOTATORS)

    @classmethod
    def claims(cls, path: Path, head: bytes) -> float:
        lines = [s for s in head[:4096].decode(errors="replace").splitlines() if s[:1] != "#"]
        if len(lines) > 1 and RECORD_LINE.fullmatch(lines[0].strip()):
            signal = SIGNAL_LINE.fullmatch(lines[1].strip())
            if signal and signal["file"].endswith(".dat"):
                return 0.9
        header = beside(path, f"{path.stem}.hea")
        if header and header != path and path.name.encode() in header.read_bytes():
            return 0.95
        if path.suffix.lower() == ".dat" and not header:
            return 0.2  # a table in text goes by this extension too
        return super().claims(path, head)

    def read(self, path: Path) -> Signals:
        header = self._header(path)
        layout, segments = self._segments(header)
        fs_hz = header.fs_hz or self.fs_hz or DEFAULT_FS_HZ
        if not (header.fs_hz or self.fs_hz):
            note(f"the header gives no rate, so WFDB's {fs_hz:g} Hz holds; --fs says otherwise")
        _note_doubts(layout)
        channels = [Channel(s.label, s.unit or "mV", fs_hz=fs_hz * s.per_frame) for s in layout]
        slabs = (slab for segment in segments for slab in _slabs(segment, layout))
        n_frames = sum(length for length, _ in segments)
        beats_s = None if self.beats else _beats(header.path, fs_hz)
        return Signals(channels, slabs, n_frames, fs_hz, beats_s)

    def files(self, path: Path) -> list[Path]:
        header = self._header(path)
        parts = [part for _, part in self._parts(header) if part]
        names = [Path(s.file).name for part in parts for s in part.signals]
        names += [header.path.stem + suffix for suffix in ANNOTATORS]
        found = [beside(path, name) for name in dict.fromkeys(names)]
        return list(dict.fromkeys([header.path, *(p.path for p in parts), *filter(None, found)]))

    def _header(self, path: Path) -> Header:
        if path.suffix.lower() != ".hea" and (
            path.suffix.lower() in self.extensions or beside(path, f"{path.stem}.hea")
        ):
            path = companion(path, f"{path.stem}.hea")
        return read_header(path, self.encoding)

    def _parts(self, header: Header) -> Iterator[tuple[int | None, Header | None]]:
        """The length and header of each segment; a null segment has no header."""
        if not header.segments:
            yield header.n_frames, header
        for name, length in header.segments:
            file = None if name == "~" else companion(header.path, f"{Path(name).name}.hea")
            yield length, read_header(file, self.encoding) if file else None

    def _segments(self, header: Header) -> tuple[list[Signal], list[Segment]]:
        """The record's signals, and its segments with their files, checked for length."""
        layout: list[Signal] = []
        segments: list[Segment] = []
        for length, part in self._parts(header):
            layout = layout or (part.signals if part else [])
            if length == 0:  # the layout segment
                continue
            if part and part.fs_hz not in (None, header.fs_hz):
                raise AtrimapError(f"{part.path.name} has another rate; open it on its own")
            groups = groupby(part.signals if part else [], lambda signal: signal.file)
            files = [SignalFile(header.path, list(signals)) for _, signals in groups]
            length = length or max((file.frames_held() for file in files), default=0)
            for file in files:
                file.check(length)
            segments.append((length, files))
        if not layout:
            raise AtrimapError("the record has no signals; choose another")
        held = sum(length for length, _ in segments)
        if header.n_frames and held < header.n_frames:
            raise truncated("the list of segments", held, header.n_frames, "samples")
        empty = sum(length for length, files in segments if not files)
        if empty * sum(s.per_frame for s in layout) > MAX_EMPTY_VALUES:
            raise AtrimapError(f"its gaps span {empty:,} samples; open the segments one by one")
        return layout, segments


def _note_doubts(layout: list[Signal]) -> None:
    if uncalibrated := [s.label for s in layout if not s.gain and s.file != "~"]:
        note(f"no gain is given for {', '.join(uncalibrated)}; WFDB's {DEFAULT_GAIN:g} is assumed")
    if doubtful := [s.label for s in layout if not s.unit and _NO_ELECTROGRAM.fullmatch(s.label)]:
        note(
            f"no unit is given for {', '.join(doubtful)}, which in WFDB means mV; "
            "leave out what is no electrogram with --skip"
        )


def _slabs(segment: Segment, layout: list[Signal]) -> Iterator[list[np.ndarray]]:
    """A segment's rows in the order and units of the layout; NaN for signals that it lacks."""
    length, files = segment
    signals = [signal for file in files for signal in file.signals]
    labels = [s.label for s in layout]
    in_order = [s.label for s in signals] == labels
    if any(s.label not in labels for s in signals):
        raise AtrimapError("the segments have different signals; open them one by one")
    places = [i if in_order else labels.index(s.label) for i, s in enumerate(signals)]
    scales = [_scale(s, layout[i]) for s, i in zip(signals, places, strict=True)]
    cuts = list(spans(length, sum(s.per_frame for s in layout)))
    for (start, stop), *parts in zip(cuts, *(file.slabs(cuts) for file in files), strict=True):
        rows = (row for part in parts for row in part)
        found = {i: row * k for i, row, k in zip(places, rows, scales, strict=True)}
        yield [
            found[i] if i in found else np.full((stop - start) * s.per_frame, np.nan)
            for i, s in enumerate(layout)
        ]


def _scale(signal: Signal, declared: Signal) -> float:
    own, common = (Channel("", s.unit or "mV").millivolts for s in (signal, declared))
    if signal.per_frame != declared.per_frame or (common and not own):
        raise AtrimapError(f"{signal.label} changes its rate or kind; open the segments one by one")
    return own / common if own and common else 1.0


def _beats(header: Path, fs_hz: float) -> np.ndarray | None:
    """Beat times from the first annotation file that marks any."""
    for file in filter(None, (beside(header, header.stem + suffix) for suffix in ANNOTATORS)):
        import wfdb

        damaged = AtrimapError(f"{file.name} is truncated or damaged; copy it again or remove it")
        if file.stat().st_size % 2 or not file.read_bytes().endswith(b"\0\0"):
            raise damaged
        try:
            marks = wfdb.rdann(str(file.absolute().with_suffix("")), file.suffix[1:])
        except (ValueError, LookupError, TypeError):
            raise damaged from None
        beats = marks.sample[np.isin(np.array(marks.symbol, str), BEAT_SYMBOLS)]
        if len(beats):
            return np.asarray(beats / (marks.fs or fs_hz))
    return None
