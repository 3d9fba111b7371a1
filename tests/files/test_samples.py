"""Real files against independent readers."""

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import atrimap


def test_every_wfdb_record_equals_the_wfdb_package(data_dir, read, by_label):
    headers = sorted(data_dir.glob("*/*.hea"))
    assert len(headers) > 20
    for header in headers:
        rec, peer = read(header), wfdb.rdrecord(header.with_suffix(""), smooth_frames=False)
        ours = by_label(rec)
        voltages = [i for i, unit in enumerate(peer.units) if unit == "mV"]
        assert set(ours) == {peer.sig_name[i] for i in voltages}
        assert rec.attrs["fs_hz"] == peer.fs * max(peer.samps_per_frame)
        for i in voltages:
            every = max(peer.samps_per_frame) // peer.samps_per_frame[i]
            mine, theirs = ours[peer.sig_name[i]][::every], peer.e_p_signal[i]
            known = np.isfinite(mine) if every > 1 else slice(None)  # resampling widens gaps
            assert np.isnan(mine).sum() <= 33 * np.isnan(theirs).sum()
            assert_allclose(mine[known], theirs[known], rtol=1e-6, atol=1e-7, err_msg=header.name)


@pytest.mark.parametrize("name", ["binformats", "041s", "test01_00s_skewframe", "100_3chan"])
def test_slabs_do_not_change_a_record(data_dir, read, by_label, name, monkeypatch):
    whole = by_label(read(data_dir / "wfdb" / name))
    monkeypatch.setattr(atrimap.Signals, "slab_values", 1013)
    for label, values in by_label(read(data_dir / "wfdb" / name)).items():
        assert_allclose(values, whole[label], atol=1e-7)


def test_leads_gaps_and_beats_of_physionet_records(data_dir, read):
    rec = read(data_dir / "iafdb/iaf1_afw.dat")
    assert list(rec["lead"].values) == ["II", "V1", "aVF"]
    assert list(rec["label"].values) == ["CS12", "CS34", "CS56", "CS78", "CS90"]
    assert "Atenolol" not in str(rec.attrs)
    gap = read(data_dir / "iafdb/iaf6_ivc.hea")
    assert_array_equal(gap["valid"], ~np.isnan(gap["egm"]).any("time"))
    assert read(data_dir / "mitdb/201.hea").sizes["beat"] == 1963  # the database's own count


@pytest.mark.parametrize("name", ["test_generator.bdf", "test_generator_2.edf"])
def test_edf_equals_edfio(data_dir, read, by_label, name):
    path = data_dir / "edf" / name
    rec = read(path)
    load = edfio.read_bdf if name.endswith("bdf") else edfio.read_edf
    peers = [s for s in load(path).signals if s.physical_dimension == "uV"]
    assert set(by_label(rec)) == {s.label for s in peers}
    for peer in peers:
        ours_hz, theirs_hz = int(rec.attrs["fs_hz"]), int(peer.sampling_frequency)
        shared = np.gcd(ours_hz, theirs_hz)
        mine = by_label(rec)[peer.label][:: ours_hz // shared]
        assert_allclose(mine, peer.data[:: theirs_hz // shared] / 1000, atol=1e-6)


def test_annotation_only_edf_is_refused(data_dir, refused):
    refused(data_dir / "edf/test_edfann.edf", "only annotations")


def test_labsystem_equals_its_authors_conversion(data_dir, read):
    rec = read(data_dir / "labsystem/bard-pac-svt.txt")
    peer = wfdb.rdrecord(data_dir / "labsystem/bard-egm")
    assert [s.upper() for s in [*rec["lead"].values, *rec["label"].values]] == peer.sig_name
    assert rec.attrs["fs_hz"] == peer.fs
    assert_allclose(np.vstack([rec["ecg"], rec["egm"]]), peer.p_signal.T, atol=1e-6)


def test_physionet_matlab_export_equals_its_record(data_dir, read):
    rec = read(data_dir / "matlab/iaf1_afwm.mat")
    record = read(data_dir / "iafdb/iaf1_afw.hea").isel(time=slice(10_000))
    for name in ("egm", "ecg"):
        assert_allclose(rec[name], record[name], atol=1e-6)
    assert_array_equal(rec["label"], record["label"])


def test_cardiolab_and_carto_equal_their_tables(data_dir, read, by_label):
    rec = read(data_dir / "cardiolab/prucka.inf")
    assert (rec.attrs["fs_hz"], rec.sizes["lead"], int((~rec["valid"]).sum())) == (977, 12, 12)
    table = np.loadtxt(data_dir / "cardiolab/prucka.txt")
    assert_allclose(np.vstack([rec["ecg"], rec["egm"]]), table.T, atol=1e-6)
    path = next((data_dir / "carto").glob("*.txt"))
    ours, table = by_label(read(path)), np.loadtxt(path, skiprows=4)
    labels = [word.partition("(")[0] for word in path.read_text().splitlines()[3].split()]
    assert_allclose([ours[label] for label in labels], 0.003 * table.T, atol=1e-6)


def test_rotor_grid_opens_without_options(data_dir, read):
    path = data_dir / "rotors/schaeffer-rotor.npz"
    image = atrimap.as_image(read(path), "egm")
    with np.load(path) as arrays:
        assert_allclose(image, arrays["egm_uv"] / 1000, rtol=1e-6)
        assert image["x"][-1] == 34 * arrays["pitch_mm"]
