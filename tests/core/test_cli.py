import subprocess
import sys

import pytest

import atrimap
from atrimap.cli import main


def test_help_loads_no_heavy_library():
    code = "import sys, atrimap.cli as c; c.main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "xarray", "dask", "numba", "pydantic"} & set(loaded)


def test_headless_work_loads_no_viewer():
    code = "import sys, atrimap; atrimap.installed('step'); atrimap.run_study; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"napari", "qtpy"} & set(loaded)


def test_simulate_then_run(toys, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "bump", "a.zarr", "--set", "seed=3"]) == 0
    assert main(["run", "a.zarr", "b.zarr", "power", "top"]) == 0
    assert "Found rotors: x 5.00 mm, y 3.00 mm" in capsys.readouterr().out


def test_run_on_a_real_recording(data_dir, tmp_path):
    record, out = data_dir / "iafdb/iaf1_afw.hea", tmp_path / "out.zarr"
    assert main(["run", str(record), str(out), "apen", "df"]) == 0
    rec = atrimap.open(out)
    assert rec["label"].values.tolist() == ["CS12", "CS34", "CS56", "CS78", "CS90"]
    assert (rec["apen"] > 0).all() and ((rec["df"] > 3) & (rec["df"] < 12)).all()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run missing.hea out.zarr apen", "missing.hea"),
        ("run missing.hea out.zarr apne", "unknown step"),
        ("run", "Missing argument"),
        ("frobnicate", "frobnicate"),
        ("simulate chronic out.zarr", "chronic-af"),
        ("simulate chronic-af out.zarr --set dt_ms=1", "dt_ms"),
        ("simulate chronic-af out.zarr --set seed", "key=value"),
        ("study rotor-noise --out out --set duration_s=0.5", "apen"),
        ("study missing.toml --out out", "does not exist"),
        ("demo --workers 2 --scheduler tcp://127.0.0.1:1", "exclude each other"),
        ("plugins new abs --out out", "installed already"),
        ("plugins new 3/4 --out out", "not a plugin name"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(line, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) != 0
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert list(tmp_path.iterdir()) == []


def test_plugins_list(capsys):
    assert main(["plugins", "list"]) == main(["plugins", "list", "apen"]) == 0
    shown = capsys.readouterr().out
    assert all(word in shown for word in ("rabs", "chronic-af", "rotor-noise", "window_s="))
