import numpy as np
import pytest

import atrimap


@pytest.fixture
def rec():
    signals = np.random.default_rng(0).normal(size=(3, 4000))
    return atrimap.make_recording(signals, fs_hz=1000, labels="abc", beats_s=[0.5, 1.5, 3.5])


def test_select_keeps_signals_and_beats_aligned(rec, tmp_path):
    atrimap.save(atrimap.run(rec, "select:channels=[c,a],start_s=1,duration_s=2"), tmp_path / "s")
    out = atrimap.open(tmp_path / "s")
    np.testing.assert_array_equal(out["egm"], rec["egm"].values[[0, 2], 1000:3000])
    assert atrimap.beat_samples(out).tolist() == [500]


def test_select_says_what_it_cannot_give(rec):
    with pytest.raises(atrimap.AtrimapError, match="unknown channel 'd'"):
        atrimap.run(rec, "select:channels=d")
    with pytest.raises(atrimap.AtrimapError, match="lower start_s"):
        atrimap.run(rec, "select:start_s=5")
    with pytest.warns(atrimap.AtrimapWarning, match="ends after 3 s"):
        assert atrimap.run(rec, "select:start_s=1,duration_s=9").sizes["time"] == 3000


def test_baseline_removes_wander_and_leaves_no_trough_beside_a_complex():
    time = np.arange(10_000) / 1000
    complexes = 3 * np.exp(-0.5 * ((time % 0.8 - 0.4) / 0.012) ** 2)
    wander = 2 + 0.3 * np.sin(2 * np.pi * 0.1 * time)
    rec = atrimap.from_array(np.array([complexes + wander, complexes]), fs_hz=1000)
    errors = np.abs(atrimap.run(rec, "baseline")["egm"].values - complexes).max(axis=1)
    assert errors[0] < 0.05
    assert errors[1] < 1e-4
