"""WFDB headers. Comments, times and dates are never kept, as they describe the patient.

The wfdb package drops every non-ASCII character of a header, which turns µV into V.
"""

import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from atrimap import AtrimapError, text_lines

DEFAULT_GAIN = 200.0
MAX_LINES = 200_000

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
RECORD_LINE = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d+)(?:\s.*)?)?)?"
)
SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(?:x(?P<rate>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<start>\d+))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d+)\))?(?:/(?P<unit>\S*))?"
    r"(?P<integers>(?:\s+-?\d+(?!\S)){0,5})(?:\s+(?P<label>.*))?)?"
)


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    start_byte: int
    gain: float
    """Steps for one unit; 0 if uncalibrated."""
    baseline: int
    unit: str | None
    first_value: int
    checksum: int
    label: str


@dataclass(frozen=True)
class Header:
    path: Path
    fs_hz: float | None
    n_frames: int | None
    signals: list[Signal] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)


def read_header(path: Path, encoding: str | None) -> Header:
    numbered = enumerate(islice(text_lines(path, encoding), MAX_LINES), 1)
    lines = [(n, line.strip()) for n, line in numbered if line.strip()[:1] not in ("", "#")]
    record = _match(RECORD_LINE, path, *(lines[0] if lines else (1, "")))
    count = int(record["segments"] or record["signals"])
    if len(lines) - 1 < count:
        raise AtrimapError(
            f"{path.name} is truncated: it announces {count} signals or segments and describes "
            f"{len(lines) - 1}; copy it again"
        )
    header = Header(path, float(record["fs"] or 0) or None, int(record["frames"] or 0) or None)
    for line in lines[1 : count + 1]:
        if record["segments"]:
            segment = _match(re.compile(r"(\S+)\s+(\d+)"), path, *line)
            header.segments.append((segment[1], int(segment[2])))
        else:
            header.signals.append(_signal(_match(SIGNAL_LINE, path, *line)))
    if any(SIGNAL_LINE.fullmatch(line) for _, line in lines[count + 1 : count + 2]):
        raise AtrimapError(f"{path.name} describes more than its {count} signals; mend line 1")
    return header


def _match(pattern: re.Pattern[str], path: Path, number: int, line: str) -> re.Match[str]:
    match = pattern.fullmatch(line)
    if match is None:
        raise AtrimapError(f"line {number} of {path.name} is not WFDB; mend it or copy it again")
    return match


def _signal(line: re.Match[str]) -> Signal:
    integers = dict(enumerate(map(int, (line["integers"] or "").split())))
    zero = integers.get(1, 0)
    return Signal(
        file=line["file"],
        format=int(line["format"]),
        per_frame=max(int(line["rate"] or 1), 1),
        skew=int(line["skew"] or 0),
        start_byte=int(line["start"] or 0),
        gain=float(line["gain"] or 0),
        baseline=int(line["baseline"] or zero),
        unit=line["unit"] or None,
        first_value=integers.get(2, zero),
        checksum=integers.get(3, 0),
        label=line["label"] or "",
    )
