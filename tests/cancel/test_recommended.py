"""`cancel` on single channels and on arrays, against a known atrial signal."""

import numpy as np
import pytest
from scipy import signal

import atrimap
from atrimap_plugins.cancel import recommended
from atrimap_plugins.cancel.atrium import Atrium
from atrimap_plugins.cancel.drift import Drift

pytestmark = pytest.mark.filterwarnings("ignore::atrimap.AtrimapWarning")


def varying(kit, beats, n, fs_hz=1000.0):
    gains, widths = 1 + np.random.default_rng(3).normal(size=(2, len(beats))) * [[0.2], [0.08]]
    return 30 * kit.complexes(beats, n, fs_hz, gains, widths)


def error(kit, out, atrial, beats, fs_hz=1000.0):
    return kit.rms((out - atrial)[..., kit.near(beats, atrial.shape[-1], round(0.06 * fs_hz))])


def spiral(n, side=12):
    """(row, col, time) sharp waves of unit variance, turning unevenly about one point."""
    y, x = np.mgrid[:side, :side] - np.array([4.3, 6.6])[:, None, None]
    turn = np.cumsum(1 + 0.3 * np.sin(np.arange(n) / 230)) * 2 * np.pi / 150
    phase = turn - (np.arctan2(y, x) + 0.7 * np.hypot(x, y))[..., None]
    waves = np.sin(phase) / (1.05 + np.cos(phase))
    return waves / waves.std()


def on_array(atrial, far_field="farfield"):
    rec = atrimap.run(atrimap.from_array(atrial, fs_hz=1000, pitch_mm=4), far_field).compute()
    return rec, rec["true_atrial"].values, atrimap.beat_samples(rec)


@pytest.mark.parametrize("fs_hz", [250.0, 1000.0, 4000.0])
def test_varying_beats_go_better_than_by_rabs(kit, fs_hz):
    beats, n = kit.irregular(25, fs_hz=fs_hz)
    atrial = kit.atrial(n, fs_hz=fs_hz)
    x = atrial + varying(kit, beats, n, fs_hz)
    ours, theirs = (
        error(kit, kit.run(step, x, beats, fs_hz), atrial, beats, fs_hz)
        for step in ("cancel", "rabs")
    )
    assert ours < min(0.65, 0.7 * theirs)


@pytest.mark.parametrize("trouble", ["ectopic", "mistimed", "drift", "low-passed"])
def test_trouble_costs_little(kit, trouble):
    beats, n = kit.irregular(25)
    atrial, ventricular, given = kit.atrial(n), varying(kit, beats, n), beats
    if trouble == "ectopic":
        ventricular = varying(kit, np.delete(beats, [7, 15]), n)
        ventricular -= 50 * kit.complexes(beats[[7, 15]], n, widths=2)
    elif trouble == "mistimed":
        given = beats + np.random.default_rng(0).integers(-8, 9, len(beats))
    elif trouble == "drift":
        atrial = atrial + 500 + 10 * np.sin(np.arange(n) / 700)
    else:
        atrial = signal.sosfiltfilt(signal.butter(6, 100, fs=1000, output="sos"), atrial)
    assert error(kit, kit.run("cancel", atrial + ventricular, given), atrial, beats) < 0.65


def test_the_ecg_explains_beats_that_vary_at_random(kit):
    beats, n = kit.irregular(25)
    atrial, ventricular = kit.atrial(n), 8 * kit.atrial(n, 9) * kit.complexes(beats, n, widths=1.7)
    x = atrial + ventricular
    alone = error(kit, kit.run("cancel", x, beats), atrial, beats)
    assert error(kit, kit.run("cancel", x, beats, ecg=-ventricular), atrial, beats) < 0.6 * alone


def test_a_long_record_follows_a_changing_far_field(kit):
    beats, n = kit.irregular(230, fs_hz=250)
    atrial = kit.atrial(n, fs_hz=250)
    x = atrial + kit.complexes(beats, n, 250, gains=np.linspace(-20, 40, 230))
    assert error(kit, kit.run("cancel", x, beats, 250), atrial, beats, 250) < 0.4


def test_units_do_not_matter(kit):
    beats, n = kit.irregular(6)
    x = kit.atrial(n) + varying(kit, beats, n)
    scaled = kit.run("cancel", x * 2.0**-20, beats) * 2.0**20
    np.testing.assert_allclose(scaled, kit.run("cancel", x, beats), atol=1e-3)


def test_signals_without_far_field_are_left_nearly_alone(kit):
    beats, n = kit.irregular(10)
    channel, array = kit.atrial(n), spiral(n)
    assert error(kit, kit.run("cancel", channel, beats), channel, beats) < 0.2
    assert error(kit, kit.run("cancel", array, beats, pitch_mm=4), array, beats) < 0.02


@pytest.mark.parametrize("settings", ["seed=1", "ectopic_share=0.3", "heart_rate_bpm=200"])
def test_a_short_noisy_array(kit, settings):
    noise = 10 ** (-5 / 20) * np.random.default_rng(0).normal(size=(12, 12, 2500))
    rec, atrial, beats = on_array(spiral(2500) + noise, f"farfield:{settings}")
    out = atrimap.run(rec, "cancel")["egm"].values
    assert error(kit, out, atrial, beats) < 0.25
    outside = ~kit.near(beats, 2500, 90)
    assert np.array_equal(out[:, outside], rec["egm"].values[:, outside])


def test_an_arrays_t_waves_are_found_and_removed(kit):
    rec, atrial, _ = on_array(spiral(4000), "farfield:t_wave=0.3")
    with pytest.warns(atrimap.AtrimapWarning, match="T waves"):
        out = atrimap.run(rec, "cancel")["egm"].values
    assert kit.rms(out - atrial) < 0.2


def test_an_array_without_positions_and_with_bad_electrodes(kit):
    rec, atrial, beats = on_array(spiral(4000))
    x = atrial + (rec["egm"].values - atrial) * np.random.default_rng(0).normal(1, 0.3, (144, 1))
    x[3], x[4], x[5, beats[1] - 20 : beats[1] + 20] = 0, np.nan, np.nan
    out = kit.run("cancel", x, beats)
    assert np.array_equal(np.isnan(out), np.isnan(x))
    assert not out[3].any()
    assert error(kit, out[6:], atrial[6:], beats) < 0.25
    assert np.sqrt(np.nanmean((out[5] - atrial[5]) ** 2)) < 0.5


def test_electrodes_outside_the_sample_are_cleaned_too(kit, monkeypatch):
    monkeypatch.setattr(recommended, "SAMPLE_ELECTRODES", 60)
    rec, atrial, beats = on_array(spiral(4000))
    x = rec["egm"].values + 15 * kit.complexes(beats + 20, 4000, widths=0.4) * np.eye(144)[:, [1]]
    out = kit.run("cancel", x.reshape(12, 12, -1), beats, pitch_mm=4).reshape(144, -1)
    assert error(kit, out, atrial, beats) < 0.25
    assert error(kit, out[1], atrial[1], beats) < 0.6  # its far field is its own


@pytest.mark.parametrize("order", [0, 5, 6])
def test_the_transposes_are_exact(kit, order):
    x, y = kit.atrial(900), kit.atrial(900, seed=1)
    between = ~kit.near([200, 600], 900, 90)
    atrium, drift = Atrium.fit(x[None], between, order, 1e-4), Drift(between, 1000.0)
    assert atrium.whiten(x) @ y == pytest.approx(x @ atrium.transpose(y))
    assert drift.remove(x) @ y == pytest.approx(x @ drift.transpose(y))
    assert np.std(atrium.whiten(x)[between]) == pytest.approx(1, abs=0.05)


def test_a_real_mixture_and_a_real_channel_without_far_field(kit, data_dir):
    files = {"atrial": "iaf1_svc.hea", "ventricular": "iaf3_tva.hea"}
    paths = {key: data_dir / "iafdb" / name for key, name in files.items()}
    rec = atrimap.simulate("mixture", **paths, channel="CS78", lead="II", duration_s=30)
    atrial, beats = rec["true_atrial"].values, atrimap.beat_samples(rec)
    mixed, clean = (
        [error(kit, kit.run(step, x, beats), atrial, beats) for step in ("cancel", "rabs")]
        for x in (rec["egm"].values, atrial)
    )
    assert mixed[0] < min(0.8 * mixed[1], 0.65 * atrial.std())
    assert clean[0] < 0.5 * clean[1]
