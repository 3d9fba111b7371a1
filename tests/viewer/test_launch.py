"""Installing and starting the viewer, and what it says when it cannot start."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from atrimap.cli import main
from atrimap.viewer import launch, plugin

ROOT = Path(__file__).parents[2]


@pytest.fixture
def linux_without_screen(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(launch, "_qt_is_running", lambda: False)


def refusal(capsys, *args):
    assert main(["view", *map(str, args)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_without_the_extra(store, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "napari", None)
    assert "pip install 'atrimap[viewer]'" in refusal(capsys, store)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "there is no display"),
        ({"QT_QPA_PLATFORM": "offscreen"}, "cannot draw"),
        ({"DISPLAY": "unused", "QT_QPA_PLATFORM": "not-installed"}, "Qt cannot open the display"),
    ],
)
def test_without_a_display(linux_without_screen, store, capsys, monkeypatch, settings, cause):
    monkeypatch.setattr(launch, "_installed", lambda module: True)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    line = refusal(capsys, store)
    assert cause in line and "xvfb-run" in line


def test_a_screenshot_must_be_a_png(store, capsys):
    assert ".png" in refusal(capsys, store, "--screenshot", "picture.jpg")


def test_the_reader_leaves_other_zarr_folders_alone(store, tmp_path):
    (tmp_path / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    assert plugin.get_reader(str(tmp_path)) is None
    assert plugin.get_reader([str(store)] * 2) is None
    assert plugin.get_reader(str(store)) is not None


def test_the_manifest_validates_from_the_installed_wheel(tmp_path):
    pytest.importorskip("napari", reason="needs the extra: pip install 'atrimap[viewer]'")
    site = tmp_path / "site"

    def python(*args, **options):
        subprocess.run([sys.executable, *map(str, args)], check=True, cwd=tmp_path, **options)

    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--disable-pip-version-check",
        "--target",
        site,
        wheel,
    )
    check = """
import sys, atrimap, npe2
manifest = npe2.PluginManifest.from_distribution("atrimap")
manifest.validate_imports()
assert atrimap.__file__.startswith(sys.argv[1]), atrimap.__file__
assert str(manifest._source_file).startswith(sys.argv[1]), manifest._source_file
assert manifest.contributions.readers[0].accepts_directories
"""
    python("-c", check, site, env=os.environ | {"PYTHONPATH": str(site)})
