"""A matplotlib figure in napari's colours. Import this late: matplotlib is slow to load."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme


class Plot(FigureCanvasQTAgg):
    """A row of axes, redrawn whole inside `with plot.drawing() as axes`."""

    def __init__(self, viewer: Any, widths: tuple[float, ...] = (1,)) -> None:
        super().__init__(Figure(figsize=(3, 1.6), layout="constrained"))
        self._viewer, self._widths = viewer, widths
        self.setMinimumSize(240, 140)

    @property
    def ink(self) -> str:
        return str(get_theme(self._viewer.theme).text.as_hex())

    @contextmanager
    def drawing(self) -> Iterator[Any]:
        ground = get_theme(self._viewer.theme).background.as_hex()
        inked = ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color")
        style: dict[Any, Any] = dict.fromkeys(inked, self.ink) | {
            "axes.facecolor": ground,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "font.size": 8,
            "axes.titlesize": 8,
            "legend.frameon": False,
        }
        with matplotlib.rc_context(style):
            self.figure.clear()
            self.figure.set_facecolor(ground)
            yield self.figure.subplots(1, len(self._widths), width_ratios=self._widths)
        self.draw_idle()


def literal(text: str) -> str:
    """A user's text, safe from matplotlib's reading of dollar signs and leading underscores."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")
