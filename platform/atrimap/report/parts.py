"""What a report is made of. All text is escaped when the page is rendered."""

import base64
import io
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

STYLE = {
    "text.parse_math": False,  # a label with dollar signs stays text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


class Table:
    """A data frame without its index. Floats get `digits` decimals; missing values a dash."""

    kind = "table"

    def __init__(self, frame: pd.DataFrame, caption: str = "", digits: int = 2) -> None:
        self.caption = caption
        self.header = [str(column) for column in frame.columns]
        self.rows = [[_cell(v, digits) for v in row] for row in frame.itertuples(index=False)]

    @classmethod
    def of(cls, header: Sequence[str], rows: Iterable[Sequence[Any]], **options: Any) -> "Table":
        return cls(pd.DataFrame(list(rows), columns=list(header), dtype=object), **options)


def _cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)


class Picture:
    """A figure, embedded in the page as a PNG."""

    kind = "picture"

    def __init__(self, figure: Figure, caption: str) -> None:
        self.caption = caption
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        self.png = base64.b64encode(image.getvalue()).decode()


class Section:
    """A heading over paragraphs, tables and pictures."""

    def __init__(self, title: str, *parts: str | Table | Picture) -> None:
        self.title = title
        self.parts = parts


def panels(rows: int, columns: int, height: float = 2.6, **options: Any) -> tuple[Figure, Any]:
    """A page-wide figure and its 2-D array of axes; `height` is in inches a row."""
    figure = Figure(figsize=(min(10, 4.5 * columns + 1), height * rows + 0.3), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)
