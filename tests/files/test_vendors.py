"""Invented exports in each vendor's layout."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

COUNTS = np.random.default_rng(2).integers(-3000, 3000, size=(40, 3))
LABELS = ["aVF", "HIS d", "Réf 1-2"]
NAME = "Zyxwell"


def rows(form, separator, scale=1):
    return [separator.join(form.format(v) for v in row) for row in COUNTS * scale]


def labsystem():
    lines = ["[Header]", "File Type: 1", f"Patient: {NAME}", "Channels exported: 3"]
    lines += ["Samples per channel: 40", "Start time:  6:55:24", "Sample Rate: 2kHz"]
    for n, (label, size) in enumerate(zip(LABELS, ["5mv ", ".5mv", "200uV"], strict=True)):
        lines += [f"Channel #: {n + 1}", f"Label: {label}", f"Range: {size}", "Sample rate: 2000Hz"]
    text = "\n".join([*lines, "", "[Data]", *rows("{}", ","), ""])
    return {"a.txt": text}, 2000, np.array([5, 0.5, 0.2]) / 32768


def cardiolab():
    lines = [f"Patient = {NAME}, A", "Number of Channel = 3", "Points for Each Channel = 40"]
    lines += ["Data Sampling Rate = 977 points/second", "Channel Number  Channel Label"]
    lines += [f"{7 * n + 1}     {label}" for n, label in enumerate(LABELS)]
    return (
        {"a.inf": "\n".join(lines), "a.txt": " \n".join([*rows("{:.3f}", " ", 1e-3), ""])},
        977,
        1e-3,
    )


def carto(*more):
    labels = "".join(f"{label}({n})".ljust(30) for n, label in enumerate(LABELS))
    lines = ["ECG_Export_4.1", "Raw ECG to MV (gain) = 0.003000", *more, labels]
    return {"a.txt": "\n".join([*lines, *rows("{:<30}", ""), ""])}, 1000, 0.003


EXPORTS = {
    "labsystem": labsystem(),
    "cardiolab": cardiolab(),
    "carto": carto(),
    "carto with more lines": carto("Unipolar Mapping Channel=M1(1)", f"Study {NAME}"),
}


def write(files, folder, encoding="utf-8", newline="\n"):
    for name, text in files.items():
        (folder / name).write_text(text, encoding, newline=newline)
    return folder / "a.txt"


@pytest.mark.parametrize("vendor", EXPORTS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n")]
)
def test_values_labels_and_rate(vendor, encoding, newline, tmp_path, read):
    files, fs_hz, gain = EXPORTS[vendor]
    rec = read(write(files, tmp_path, encoding, newline))
    assert rec.attrs["fs_hz"] == fs_hz
    assert [*rec["lead"].values, *rec["label"].values] == LABELS
    assert_allclose(np.vstack([rec["ecg"], rec["egm"]]), (COUNTS * gain).T, atol=1e-6)


@pytest.mark.parametrize("vendor", EXPORTS)
def test_patients_reach_no_store_and_no_message(vendor, tmp_path, cli):
    (folder := tmp_path / NAME).mkdir()
    path, store = write(EXPORTS[vendor][0], folder), tmp_path / "out.zarr"
    said = [cli("import", path, store), cli("info", path, "--json"), cli("info", store)]
    assert [status for status, *_ in said] == [0, 0, 0]
    path.write_text(path.read_text("utf-8")[:-70], "utf-8")
    said.append(cli("info", path))
    assert said[-1][0] == 1
    assert "truncated" in said[-1][2]
    assert NAME not in str(said)
    assert not any(NAME.encode() in p.read_bytes() for p in store.rglob("*") if p.is_file())


@pytest.mark.parametrize("vendor", ["labsystem", "cardiolab"])
@pytest.mark.parametrize("claim", ["41", "900000000000"])
def test_a_header_that_claims_more_is_refused(vendor, claim, tmp_path, refused):
    files = {k: v.replace(" 40\n", f" {claim}\n", 1) for k, v in EXPORTS[vendor][0].items()}
    refused(write(files, tmp_path), "truncated or its header is wrong")


def test_cardiolab_needs_both_files_and_drops_pressures(tmp_path, read, refused):
    files = EXPORTS["cardiolab"][0]
    write({"a.inf": files["a.inf"].replace("HIS d", "ART")}, tmp_path)
    refused(tmp_path / "a.inf", "a.txt is missing")
    refused(write({"b.txt": files["a.txt"]}, tmp_path).with_stem("b"), "companion b.inf")
    write({"a.TXT": files["a.txt"].replace(".", ",")}, tmp_path)
    rec = read(tmp_path / "a.inf")
    assert list(rec["label"].values) == ["Réf 1-2"]
    assert_allclose(rec["egm"][0], COUNTS[:, 2] / 1000, atol=1e-6)
