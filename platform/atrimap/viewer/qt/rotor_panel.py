"""Which map or movie is shown, and the key to the markers: every rotor with its error."""

from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor, QPixmap
from qtpy.QtWidgets import QComboBox, QFormLayout, QHeaderView, QTableWidget, QTableWidgetItem

from atrimap.viewer.qt.session import NOTHING_OPEN, Panel, plain_label
from atrimap.viewer.results import known_valid
from atrimap.viewer.rotors import summary
from atrimap.viewer.stack import MOST_ROWS as MOST_TRACES

HEADER = ("Rotor", "x (mm)", "y (mm)", "Error")
ROW_PIXELS, MOST_ROWS = 22, 7
STACKED = (
    f"There are no positions, so the traces are stacked, up to {MOST_TRACES} at once. "
    "Click one, or choose an electrode below."
)
_WRAP = int(Qt.TextFlag.TextWordWrap)


class RotorPanel(Panel):
    def build(self) -> None:
        self.field = QComboBox()
        self.table = _make_table()
        self.hint = plain_label()
        form = QFormLayout()
        form.addRow("Show", self.field)
        self.column.addLayout(form)
        self.column.addWidget(self.table)
        self.column.addWidget(self.hint)
        self.field.textActivated.connect(self.session.show_field)
        self.session.viewer.canvas.overlays.text.events.text.connect(self._follow_canvas)

    def refresh(self) -> None:
        scene = self.session.scene
        self.field.clear()
        self.field.addItems([layer.name for layer, _ in reversed(self.session.canvas.fields())])
        self.field.setEnabled(self.field.count() > 0)
        self._follow_canvas()
        rows = [] if scene is None else summary(scene.results[0].rec, scene.methods())
        self.table.setRowCount(len(rows))
        for number, (name, colour, (y, x), verdict) in enumerate(rows):
            cells = (name, *("" if np.isnan(mm) else f"{mm:.2f}" for mm in (x, y)), verdict)
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if column:
                    item.setTextAlignment(
                        Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                    )
                self.table.setItem(number, column, item)
            swatch = QPixmap(10, 10)
            swatch.fill(QColor(colour))
            self.table.item(number, 0).setData(Qt.ItemDataRole.DecorationRole, swatch)
        header = self.table.horizontalHeader().sizeHint().height()
        self.table.setFixedHeight(header + ROW_PIXELS * min(len(rows), MOST_ROWS) + 6)
        self.table.setVisible(bool(rows))
        self.hint.setText(self._hint())
        lines = self.hint.fontMetrics().boundingRect(0, 0, 300, 0, _WRAP, self.hint.text())
        table = self.table.maximumHeight() if rows else 0
        self.setFixedHeight(self.field.sizeHint().height() + table + lines.height() + 24)

    def _hint(self) -> str:
        scene = self.session.scene
        if scene is None:
            return NOTHING_OPEN
        if scene.stacked:
            return STACKED
        key = {
            "White: true centre (+), tip (•) and tip path.": scene.base.rec.sizes.get("true_rotor"),
            "The truth holds no rotor.": scene.base.rec.sizes.get("true_rotor") == 0,
            "Cyan frame: the chosen electrode.": True,
            "Red dots: left out.": not known_valid(scene.current.rec).all(),
            "x runs right, y up.": True,
        }
        return " ".join(text for text, applies in key.items() if applies)

    def _follow_canvas(self, *_: object) -> None:
        top = self.session.canvas.top_field()
        with QSignalBlocker(self.field):
            self.field.setCurrentIndex(self.field.findText(top[0].name) if top else -1)


def _make_table() -> Any:
    table = QTableWidget(0, len(HEADER))
    table.setHorizontalHeaderLabels(HEADER)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    rows, columns = table.verticalHeader(), table.horizontalHeader()
    assert rows is not None and columns is not None
    rows.hide()
    rows.setMinimumSectionSize(ROW_PIXELS)
    rows.setDefaultSectionSize(ROW_PIXELS)
    columns.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return table
