"""Tables of signals in text: CSV, TSV and their like."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from atrimap import AtrimapError, Channel, Reader, Signals, Table, note

from . import headings
from .common import spans
from .timing import TIME_NAME, pace, rate

_COUNTER = re.compile(
    r"#|n|i|no\.?|nr\.?|idx|index|row|frame|unnamed: 0|samples?(?:[\s_]*(?:#|n\w*\.?|index|id))?",
    re.IGNORECASE,
)
_DRESSED_NUMBER = re.compile(r"[(+-]?\d+([.,]\d+)?\s*([^\W\d]{1,4}|[)%-])")
_IGNORE_TIMES = "mend them, or give --time-column ignore with --fs"


class Csv(Reader):
    """Text tables with one column a channel, and optionally headings, units and times."""

    name = "csv"
    extensions = (".csv", ".tsv", ".txt")

    time_axis: int | None = Field(
        None, ge=0, le=1, description="0 if time runs down the rows, 1 if along them"
    )
    time_unit: Literal["s", "ms", "us"] | None = Field(None, description="Unit of the times")
    time_column: Literal["use", "ignore", "signal"] = Field(
        "use", description="What to do with the column that looks like times"
    )
    header_line: int | None = Field(None, ge=0, description="The line of the labels; 0 for none")

    @classmethod
    def claims(cls, path: Path, head: bytes) -> float:
        """Any text is worth a try, but every other reader comes first."""
        if b"\0" in head or head.decode(errors="replace").count("\ufffd") > len(head) / 20:
            return 0.0
        return 0.3

    def read(self, path: Path) -> Signals:
        table = Table(path, self.encoding, self.decimal, start=self.header_line or 0)
        if self._along_rows(table):
            return self._from_rows(table)
        line = self.header_line
        if line is None and not table.above and headings.numbered_columns(table):
            line = table.first_line
            table = Table(path, self.encoding, self.decimal, start=line)
        channels = headings.columns(table, line)
        sample = np.array([_padded(table, row) for row in table.sample[:200]], float).T
        clocks = self._clocks(channels, sample, table.clocks)
        if not clocks and self.time_axis is None and table.width > max(len(table.sample), 64):
            self._refuse_if_wide(table)
        if not (clocks or table.above or table.delimiter or self.fs_hz):
            raise AtrimapError(
                "the file gives no sampling rate; give it with --fs, or for a CardioLab export "
                f"put its missing companion {path.stem}.inf in the same folder"
            )
        skipped = [i for i, channel in enumerate(channels) if channel.label in self.skip]
        values = table.numbers(ignore=skipped, empty_rows=not clocks)
        words = [i for i in table.text_columns if i not in skipped]
        for i in words:
            if _DRESSED_NUMBER.fullmatch(table.sample[0][i].strip()):
                raise AtrimapError(
                    f"the cells of column {i + 1} hold more than a number; "
                    "put the unit in the heading, or leave the column out with --skip"
                )
        if words:
            note(f"left out, as text: column {', '.join(str(i + 1) for i in words)}")
        blank = [i for i, c in enumerate(channels) if not (c.label or table.has_numbers[i])]
        kept = sorted(set(range(table.width)) - {*clocks, *words, *blank})

        def slabs() -> Iterator[np.ndarray]:
            return (values.take(0, *span).T for span in spans(*values.shape))

        return self._signals(table, channels, clocks, kept, slabs, values.shape[0])

    def _along_rows(self, table: Table) -> bool:
        if self.time_axis is not None:
            return self.time_axis == 1
        labelled = all(table.number(row[0]) is None for row in table.sample)
        if labelled and table.width > 4 * len(table.sample) and table.width > 16:
            note("each row starts with a label, so rows are channels; --time-axis 0 says otherwise")
            return True
        return False

    def _refuse_if_wide(self, table: Table) -> None:
        n_rows = sum(1 for _ in zip(range(table.width), table.rows(), strict=False))
        if n_rows < table.width:
            raise AtrimapError(
                f"with {n_rows} rows and {table.width} columns it is not clear which way time "
                "runs; give --time-axis 0 if rows are samples, or 1 if rows are channels"
            )

    def _from_rows(self, table: Table) -> Signals:
        values = table.numbers(ignore=[0])
        first = int(0 in table.text_columns)
        last = table.width - (not table.has_numbers[-1])
        if any(table.text_columns):
            raise AtrimapError("only the first column may hold text when rows are channels")
        names = [row[0] for _, row in table.rows()] if first else [""] * values.shape[0]
        channels = headings.from_headings(names[: values.shape[0]])
        sample = values.take(1, first, min(first + 200, last))
        clocks = self._clocks(channels, sample, set())
        kept = [i for i in range(len(channels)) if i not in clocks]

        def slabs() -> Iterator[np.ndarray]:
            cuts = spans(last - first, len(channels))
            return (values.take(1, first + start, first + stop) for start, stop in cuts)

        return self._signals(table, channels, clocks, kept, slabs, last - first)

    def _clocks(self, channels: list[Channel], sample: np.ndarray, hms: set[int]) -> list[int]:
        """The channels that hold times or sample numbers, the most telling first."""
        if self.time_column == "signal":
            return []
        ranked: list[tuple[int, int]] = []
        for i, (channel, values) in enumerate(zip(channels, sample, strict=True)):
            steps = np.diff(values[np.isfinite(values)])
            rising = len(steps) > 1 and steps.min() >= 0 and steps.any()
            even = rising and np.mean(abs(steps - np.median(steps)) <= 0.5 * steps.mean()) > 0.9
            named = TIME_NAME.fullmatch(channel.label) and (i == 0 or len(channel.label) > 1)
            leading = len(channels) > 1 and (i == 0 or (i == 1 and ranked and not channel.label))
            if i in hms:
                channels[i] = replace(channel, unit="s")
                ranked.append((1, i))
            elif channel.millivolts or not len(steps):
                continue
            elif channel.seconds and (rising or named):
                ranked.append((0, i))
            elif named or (rising and TIME_NAME.fullmatch(channel.label)):
                ranked.append((2, i))
            elif even and _COUNTER.fullmatch(channel.label):
                ranked.append((4, i))
            elif even and leading and self._may_be_times(steps.mean()):
                note(f"column {i + 1} rises evenly, so it is no signal; see --time-column")
                ranked.append((3 + (np.median(steps) == 1), i))
        return [i for _, i in sorted(ranked)]

    def _may_be_times(self, step: float) -> bool:
        """Whether an unnamed ramp fits any rate that the user gave, or counts samples."""
        fitting = [1.0, *(per_s / (self.fs_hz or 1) for per_s in (1, 1e3, 1e6))]
        return self.fs_hz is None or bool(np.isclose(step, fitting, rtol=0.05).any())

    def _signals(
        self,
        table: Table,
        channels: list[Channel],
        clocks: list[int],
        kept: list[int],
        slabs: Callable[[], Iterator[np.ndarray]],
        n_samples: int,
    ) -> Signals:
        timed = bool(clocks) and self.time_column == "use" and n_samples > 1
        unit_s = Channel("", self.time_unit).seconds or (clocks and channels[clocks[0]].seconds)
        fs_hz = None if timed and unit_s else headings.stated_rate(table)
        if timed:
            found = pace(lambda: (slab[clocks[0]] for slab in slabs()), _IGNORE_TIMES)
            if unit_s or not _COUNTER.fullmatch(channels[clocks[0]].label):
                fs_hz = rate(found, unit_s or None, fs_hz or self.fs_hz)
        signals = [self._with_unit(channels[i]) for i in kept]
        if self.unit is None and not any(c.millivolts for c in signals):
            unit = headings.stated_unit(table)
            signals = [replace(c, unit=c.unit or unit) for c in signals]
        return Signals(signals, (slab[kept] for slab in slabs()), n_samples, fs_hz)

    def _with_unit(self, channel: Channel) -> Channel:
        if not headings.is_garbled(channel.unit):
            return channel
        if self.unit is None:
            raise AtrimapError(
                f"the unit '{channel.unit}' is unreadable; give it with --unit, or try --encoding"
            )
        return replace(channel, unit=None)


def _padded(table: Table, row: list[str]) -> list[Any]:
    return ([table.number(cell) for cell in row] + [None] * table.width)[: table.width]
