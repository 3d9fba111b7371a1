"""A real napari window, driven with the mouse. Run under `xvfb-run` where there is no screen."""

import shlex
import threading
import time
from typing import ClassVar, Literal

import numpy as np
import pytest
from pydantic import Field

import atrimap
from atrimap.cli import main

pytest.importorskip("napari", reason="needs the extra: pip install 'atrimap[viewer]'")
pytest.importorskip("qtpy.QtWidgets", reason="needs Qt", exc_type=ImportError)

from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QWidget

from atrimap.viewer.plugin import rotor_sample
from atrimap.viewer.qt.session import session_of
from atrimap.viewer.qt.window import panel, wait_until_idle

LEFT = Qt.MouseButton.LeftButton


def on_screen(viewer, y, x):
    """The canvas pixel (column, row) of a place in the world, where y runs up."""
    camera, (height, width) = viewer.scene.camera, viewer.canvas.size
    down, right = (camera.center[-2] - y) * camera.zoom, (x - camera.center[-1]) * camera.zoom
    return round(width / 2 + right), round(height / 2 + down)


def canvas_of(viewer):
    widgets = panel(viewer, "Traces").window().findChildren(QWidget)
    return next(widget for widget in widgets if hasattr(widget, "grabFramebuffer"))


def click(viewer, y, x):
    QTest.mouseClick(canvas_of(viewer), LEFT, pos=QPoint(*on_screen(viewer, y, x)))
    wait_until_idle()


def drawn(viewer, role):
    lines = panel(viewer, "Traces").plot.figure.axes[0].lines
    return next(line for line in lines if line.get_label() == role).get_xydata().T


def fill(pipeline, name, **values):
    pipeline.step_name.setCurrentText(name)
    for key, value in values.items():
        field = pipeline.form.inputs[key]
        (field.setText if hasattr(field, "setText") else field.setCurrentText)(value)


def press(pipeline, button):
    QTest.mouseClick(pipeline.buttons[button], LEFT)


def centre_of(viewer, colour):
    """The mean pixel (column, row) of a colour on the canvas."""
    picture = viewer.screenshot(flash=False)[..., :3].astype(int)
    rows, columns = np.nonzero(np.abs(picture - colour).max(axis=2) < 4)
    return columns.mean(), rows.mean()


def test_a_click_shows_that_electrodes_trace_and_the_cursor_follows(windows, store):
    viewer, egm = windows(store), atrimap.open(store)["egm"].values
    click(viewer, y=6.4, x=41.5)
    traces = panel(viewer, "Traces")
    assert traces.title.text() == "r3c21 at x 42 mm, y 6 mm"
    np.testing.assert_array_equal(drawn(viewer, "signal")[1], egm[3 * 25 + 21, :2500])
    assert drawn(viewer, "beats")[0].tolist() == [0.4, 1.3]
    hz, power = traces.plot.figure.axes[1].lines[0].get_xydata().T
    assert hz[power.argmax()] == pytest.approx(7)

    session_of(viewer).show_field("electrograms")
    viewer.dims.set_current_step(0, 3100)  # on the second page
    wait_until_idle()
    np.testing.assert_array_equal(drawn(viewer, "signal")[1], egm[3 * 25 + 21, 1000:])
    to_time = traces.plot.figure.axes[0].transData.inverted().transform
    assert to_time((traces.time_cursor.x() + 1, 0))[0] == pytest.approx(6.2, abs=0.02)
    assert viewer.layers["electrograms"].get_value((6.2, 6, 42), world=True) == egm[96, 3100]

    QTest.mouseClick(traces.plot, LEFT, pos=traces.time_cursor.geometry().center() - QPoint(100, 0))
    assert 4 < viewer.dims.point[0] < 6

    QTest.mousePress(canvas_of(viewer), LEFT, pos=QPoint(*on_screen(viewer, 20, 20)))
    QTest.mouseRelease(canvas_of(viewer), LEFT, pos=QPoint(*on_screen(viewer, 10, 10)))
    assert session_of(viewer).scene.electrode == 96  # a drag chooses nothing


def test_a_panel_run_lines_up_on_a_thinned_non_square_grid(windows, store):
    viewer = windows(store)
    pipeline = panel(viewer, "Pipeline")
    steps = {"downsample": {"factor": "3"}, "strength": {"gain": "2"}, "peak": {}}
    for name, values in steps.items():
        fill(pipeline, name, **values)
        press(pipeline, "Add to list")
    press(pipeline, "Run")
    wait_until_idle()
    assert pipeline.status.text() == "Added 1: downsample, strength, peak."
    press(pipeline, "Copy command")
    texts = ["downsample:factor=3", "strength:gain=2", "peak:map=strength"]
    assert shlex.split(QApplication.clipboard().text())[1:] == [
        "run",
        str(store),
        "out.zarr",
        *texts,
    ]
    assert viewer.layers["error labels"].text.values.tolist() == ["1: strength peak\n0.00 mm"]
    assert viewer.canvas.overlays.text.text == "strength"
    assert (
        viewer.canvas.overlays.scale_bar.visible and viewer.layers["strength (1)"].colorbar.visible
    )
    assert [str(unit) for unit in viewer.layers.units] == ["second", "millimeter", "millimeter"]

    # On the screen itself: the map's peak and each marker, drawn alone, lie at x 36, y 12.
    colours = {
        "strength (1)": (253, 231, 37),
        "true centres": (255,) * 3,
        "found rotors": (255, 127, 63),
    }
    for name, colour in colours.items():
        for layer in viewer.layers:
            layer.visible = layer.name == name
        viewer.layers["strength (1)"].colorbar.visible = False
        viewer.canvas.overlays.scale_bar.visible = viewer.canvas.overlays.text.visible = False
        assert centre_of(viewer, colour) == pytest.approx(on_screen(viewer, 12, 36), abs=2), name


def test_a_plugin_gets_a_form_and_can_be_cancelled(windows, spiral):
    threads = []

    @atrimap.register
    class Slow(atrimap.RecordingStep):
        """Takes its time."""

        name: ClassVar[str] = "slow"
        rounds: int = Field(3000, ge=1, description="How <long>")
        mode: Literal["wait", "fail"] = "wait"
        band: tuple[float, float] | None = None
        loud: bool = False

        def apply(self, rec):
            threads.append(threading.current_thread())
            if self.mode == "fail":
                raise RuntimeError("no luck")
            with atrimap.progress("waiting", self.rounds) as advance:
                for _ in range(self.rounds):
                    time.sleep(0.01)
                    advance(1)
            return rec

    viewer = windows(spiral)
    pipeline, n_layers = panel(viewer, "Pipeline"), len(viewer.layers)
    fill(pipeline, "slow", band="1,2.5", loud="true")
    assert pipeline.form.step() == Slow(band=(1, 2.5), loud=True)
    assert "How &lt;long&gt; (≥ 1)" in pipeline.form.inputs["rounds"].toolTip()
    press(pipeline, "Run")
    while pipeline.job is not None and pipeline.progress.value() < 1:
        QApplication.processEvents()
    press(pipeline, "Cancel")
    wait_until_idle()
    assert pipeline.status.text() == "Cancelled." and pipeline.progress.value() < 100
    assert threads[0] is not threading.main_thread()

    fill(pipeline, "slow", mode="fail")
    press(pipeline, "Run")
    wait_until_idle()
    assert pipeline.status.text() == "plugin 'slow' failed with RuntimeError: no luck"
    fill(pipeline, "slow", rounds="0")
    press(pipeline, "Run")
    assert "rounds=0 is not allowed" in pipeline.status.text() and pipeline.job is None
    assert len(viewer.layers) == n_layers

    for name, cls in atrimap.installed("step").items():
        fill(pipeline, name)
        assert list(pipeline.form.inputs) == list(cls.model_fields)
        if name != "slow" and not any(field.is_required() for field in cls.model_fields.values()):
            assert pipeline.form.step() == cls()


def test_a_study_follows_its_selectors_and_its_plot(windows, study):
    viewer = windows(study.folder)
    chooser, scene = panel(viewer, "Study"), session_of(viewer).scene
    assert list(chooser.selectors) == ["array", "locator"]
    assert viewer.layers["strength"].data.shape == (16, 25)
    chooser.selectors["array"].setCurrentText("thin")
    wait_until_idle()
    (left, bottom), (right, top) = on_screen(viewer, -3, -3), on_screen(viewer, 33, 51)
    height, width = viewer.canvas.size
    assert left > 0 and top > 40 and right < width - 100 and bottom < height - 60  # clear of bars
    expected = atrimap.as_image(study.case(4), "strength")
    np.testing.assert_allclose(viewer.layers["strength"].data, expected, rtol=1e-6)
    assert viewer.layers["strength"].scale.tolist() == [6, 6]
    assert viewer.layers["found rotors"].data.tolist() == [[12, 36], [16, 39]]
    assert len(viewer.layers["electrodes"].data) == expected.size
    assert set(panel(viewer, "Traces").traces.lines) == {"before", "after"}

    axes = chooser.plot.figure.axes[0]
    key = [text.get_text() for text in chooser.plot.figure.legends[0].texts]
    assert "\u200b_off \\$by\\$ 5" in key and "missed or failed" in key
    dots = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "o"])
    x, y = axes.transData.transform(next(dot for dot in dots if dot[1] == 5 and dot[0] < 0.5))
    QTest.mouseClick(chooser.plot, LEFT, pos=QPoint(round(x), round(chooser.plot.height() - y)))
    assert scene.row == 1 and chooser.selectors["array"].currentText() == "full"
    assert "strength" not in viewer.layers

    chooser.selectors["locator"].setCurrentText("broken")
    assert "y is negative" in chooser.status.text() and "still shows" in chooser.status.text()


def test_traces_without_positions_are_stacked_and_clickable(windows):
    signals = np.random.default_rng(0).normal(size=(4, 6000)).astype(np.float32)
    viewer = windows(atrimap.from_array(signals, fs_hz=500))
    click(viewer, y=190, x=300)
    viewer.dims.set_current_step(0, 3000)
    wait_until_idle()
    np.testing.assert_array_equal(drawn(viewer, "signal")[1], signals[2, 2500:5000])
    assert "7 s" in viewer.layers["trace labels"].text.values
    assert not viewer.canvas.overlays.scale_bar.visible


def test_napari_opens_dropped_folders_and_samples(windows, store, study):
    viewer = windows()
    viewer.window.add_plugin_dock_widget("atrimap", "Pipeline")
    assert not panel(viewer, "Pipeline").buttons["Run"].isEnabled()
    added = viewer.open(store, plugin="atrimap")
    wait_until_idle()
    assert list(viewer.layers) == added
    assert panel(viewer, "Pipeline").buttons["Run"].isEnabled()
    click(viewer, y=20, x=10)
    assert panel(viewer, "Traces").title.text().startswith("r10c5 ")

    viewer.open(study.folder, plugin="atrimap")
    wait_until_idle()
    assert panel(viewer, "Study").selectors and viewer.layers["strength"].visible
    assert not any(layer.visible for layer in added)

    viewer.open_sample("atrimap", "far-field")
    wait_until_idle()
    assert "true atrial" in panel(viewer, "Traces").traces.lines


def test_the_sample_rotor_is_found():
    layers = {options["name"]: options for _, options, _ in rotor_sample()}
    assert layers["apen"]["visible"] and "phase" in layers
    assert max(layers["found rotors"]["features"]["error_mm"]) < 3


def test_the_screenshot_shows_the_map_and_replaces_nothing(windows, store, tmp_path, capsys):
    from matplotlib.image import imread

    command = ["view", str(store), "--screenshot", str(tmp_path / "a.png")]
    (tmp_path / "a.png").write_text("mine")
    assert main(command) == 1 and "--force" in capsys.readouterr().err
    assert (tmp_path / "a.png").read_text() == "mine"
    assert main([*command, "--force"]) == 0
    picture = imread(tmp_path / "a.png")
    assert picture.shape[:2] == (940, 1500)
    assert (np.ptp(picture[100:600, 400:1000, :3], axis=2) > 0.1).mean() > 0.5  # colour, not grey
    assert main(["view", str(tmp_path / "lost.zarr"), "--screenshot", str(tmp_path / "b.png")]) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]
