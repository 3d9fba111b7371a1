"""Stacked traces on the canvas, for recordings whose electrodes have no positions."""

import numpy as np
import xarray as xr

from atrimap.viewer.fields import clock
from atrimap.viewer.layers import ROOM, Layer, axes, lines, markers, segments
from atrimap.viewer.movie import Movie
from atrimap.viewer.traces import beats_in, cut, page

WIDTH, HEIGHT = 640.0, 500.0  # in world units, which are about a pixel each
MOST_ROWS = 20
MOST_LEADS = 3
CURSOR_COLUMNS = 400
LEAD, SIGNAL, CHOSEN, BEAT, TEXT = "#2fd6a3", "#9fb4c7", "#ff7f3f", "#f08fc8", "#e8e8e8"
BOUNDS = np.array([[-30.0, -90.0], [HEIGHT + 26, WIDTH + 90]])


class Stack:
    """One page of time, for the surface leads and the group of electrodes around the chosen one."""

    def __init__(self, rec: xr.Dataset, time_s: float, chosen: int | None) -> None:
        self.rec, self.chosen = rec, chosen
        self.span_s = page(rec, time_s)
        first = (chosen or 0) // MOST_ROWS * MOST_ROWS
        self.electrodes = range(first, min(first + MOST_ROWS, rec.sizes["electrode"]))
        self.n_leads = min(rec.sizes.get("lead", 0), MOST_LEADS if self.electrodes else MOST_ROWS)
        n_rows = self.n_leads + len(self.electrodes)
        self.row_height = HEIGHT / max(n_rows, 1)
        self.baselines = HEIGHT - (np.arange(n_rows) + 0.5) * self.row_height

    def nearest(self, y: float, x: float) -> int | None:
        """The electrode whose row a click hit."""
        row = int((HEIGHT - y) // self.row_height) - self.n_leads
        return self.electrodes[row] if 0 <= row < len(self.electrodes) else None

    def layers(self, room: tuple[float, float] = ROOM) -> list[Layer]:
        """Each row is scaled to fill its height; its range in mV stands at its right."""
        rec, rows = self.rec, slice(self.electrodes.start, self.electrodes.stop)
        time_s, mv = cut(rec, "egm", rows, self.span_s)
        names = list(rec["label"].values[rows])
        colours = [CHOSEN if index == self.chosen else SIGNAL for index in self.electrodes]
        if self.n_leads:
            mv = np.vstack([cut(rec, "ecg", slice(self.n_leads), self.span_s).mv, mv])
            names = [*rec["lead"].values[: self.n_leads], *names]
            colours = [LEAD] * self.n_leads + colours
        mv = np.where(np.isfinite(mv), mv, np.nan)
        low, high = np.fmin.reduce(mv, axis=1), np.fmax.reduce(mv, axis=1)
        height = (mv - (low + high)[:, None] / 2) / np.where(high > low, high - low, 1)[:, None]
        x, y = _envelope(self._x(time_s), self.baselines[:, None] + 0.9 * self.row_height * height)
        pieces = [segments([np.column_stack([row, x])]) for row in y]
        colour = np.repeat([_rgba(c) for c in colours], [len(piece) for piece in pieces], axis=0)
        pixel = float((np.ptp(BOUNDS, axis=0) / room).max())  # thinner lines would break up
        layers = [
            lines(
                "stacked traces",
                np.concatenate(pieces),
                1.1 * pixel,
                colour if len(colour) else TEXT,
            )
        ]
        beats = [[(0, x), (HEIGHT, x)] for x in self._x(beats_in(rec, self.span_s))]
        if beats:
            layers.append(lines("beats", segments(beats), pixel, BEAT, opacity=0.6))
        return [*layers, self._text(names, high - low)]

    def _x(self, time_s: np.ndarray) -> np.ndarray:
        return WIDTH * (time_s - self.span_s[0]) / (self.span_s[1] - self.span_s[0])

    def _text(self, names: list[str], ranges_mv: np.ndarray) -> Layer:
        start_s, stop_s = self.span_s
        step_s = 10.0 ** np.floor(np.log10((stop_s - start_s) / 2))
        step_s *= 5 if (stop_s - start_s) / step_s > 10 else 1
        ticks_s = np.arange(np.ceil(start_s / step_s - 1e-6), stop_s / step_s + 1e-6) * step_s
        strings = [name if len(name) <= 10 else name[:9] + "…" for name in names]
        strings += [f"{mv:.2g} mV" if np.isfinite(mv) else "missing" for mv in ranges_mv]
        strings += [f"{tick + 0.0:g} s" for tick in ticks_s]
        points = [(y, x) for x in (-46, WIDTH + 48) for y in self.baselines]
        points += [(-16, x) for x in self._x(ticks_s)]
        strings.append("range")
        points.append((HEIGHT + 14, WIDTH + 48))
        text = {"string": "{label}", "size": 8, "color": TEXT}
        hidden = {"face_color": "transparent", "border_width": 0}
        return markers(
            "trace labels", points, 2, 1.0, features={"label": strings}, text=text, **hidden
        )


def cursor_layer(rec: xr.Dataset) -> Layer:
    """The moment on its page, as a movie one pixel high. It also gives the window its slider."""
    first_s, step_s = clock(rec)

    def frame(sample: int) -> np.ndarray:
        time_s = first_s + sample * step_s
        start_s, stop_s = page(rec, time_s)
        column = int(CURSOR_COLUMNS * (time_s - start_s) / (stop_s - start_s))
        return (np.arange(CURSOR_COLUMNS) == column)[None].astype(np.float32)

    width = WIDTH / CURSOR_COLUMNS
    options = {"scale": (step_s, HEIGHT, width), "translate": (first_s, HEIGHT / 2, width / 2)}
    style = {"contrast_limits": (0, 1), "blending": "additive", "rgb": False, **axes("mm", True)}
    movie = Movie(frame, (rec.sizes["time"], 1, CURSOR_COLUMNS))
    return Layer("image", "time cursor", movie, options | style)


def _envelope(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value in each pixel column, so that no spike is lost in thinning."""
    if len(x) <= 2 * WIDTH:
        return x, y
    starts = np.linspace(0, len(x), int(WIDTH), endpoint=False).astype(int)
    ends = [extreme.reduceat(y, starts, axis=1) for extreme in (np.minimum, np.maximum)]
    return np.repeat(x[starts], 2), np.stack(ends, axis=2).reshape(len(y), -1)


def _rgba(colour: str) -> list[float]:
    return [channel / 255 for channel in bytes.fromhex(colour[1:] + "ff")]
