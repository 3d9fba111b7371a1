"""Which map or movie is shown, and the key to the markers: every rotor with its error."""

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor, QPixmap
from qtpy.QtWidgets import QComboBox, QFormLayout, QHeaderView, QTableWidget, QTableWidgetItem

from atrimap.viewer.qt.session import NOTHING_OPEN, Panel, plain_label
from atrimap.viewer.rotors import summary

HEADER = ("Rotor", "x (mm)", "y (mm)", "Error")
ROW_PIXELS, MOST_ROWS = 22, 7


class RotorPanel(Panel):
    def build(self) -> None:
        self.field = QComboBox()
        self.table = QTableWidget(0, len(HEADER))
        self.table.setHorizontalHeaderLabels(HEADER)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setMinimumSectionSize(ROW_PIXELS)
        self.table.verticalHeader().setDefaultSectionSize(ROW_PIXELS)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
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
        self.hint.setText(self._hint(bool(rows)))
        self.setMaximumHeight(self.column.totalHeightForWidth(self.minimumWidth() or 300) + 8)

    def _hint(self, any_rotor: bool) -> str:
        scene = self.session.scene
        if scene is None:
            return NOTHING_OPEN
        if scene.stacked:
            return "The electrodes have no positions, so their traces are stacked. Click one."
        axes = "x runs right, y up."
        if any_rotor:
            return f"Cross: true centre. Thin white line: true tip path. Dot: found. {axes}"
        return f"No rotors yet: run a locator in the pipeline. {axes}"

    def _follow_canvas(self, *_: object) -> None:
        top = self.session.canvas.top_field()
        with QSignalBlocker(self.field):
            self.field.setCurrentIndex(self.field.findText(top[0].name) if top else -1)
