import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import atrimap
from atrimap_plugins.synthetic import background, rhythm
from atrimap_plugins.synthetic.dipoles import Dipole, ventricular_complex


def test_av_node_intervals_match_a_simulation_of_single_impulses():
    rng = np.random.default_rng(1)
    refractory = 0.230 + 0.2 * (rng.random(4000) >= 0.6)
    arrivals = np.cumsum(rng.exponential(1 / 7, (4000, 30)), axis=1)
    conducted = rng.random(arrivals.shape) < (arrivals - refractory[:, None]) / 0.1
    simulated = arrivals[np.arange(4000), conducted.argmax(axis=1)]
    assert stats.ks_2samp(rhythm.av_node_intervals(4000, 120, rng), simulated).pvalue > 0.01


@pytest.mark.parametrize(("bpm", "shortest_s"), [(90, 0.397), (150, 0.130), (200, 0.130)])
def test_the_av_node_keeps_its_mean_rate_and_refractory_period(bpm, shortest_s):
    intervals = rhythm.av_node_intervals(100_000, bpm, np.random.default_rng(0))
    assert 60 / intervals.mean() == pytest.approx(bpm, rel=0.005)
    assert intervals.min() == pytest.approx(shortest_s, abs=0.002)


def test_jittered_beats_do_not_drift():
    beats = rhythm.jittered_beats(400, 150, 0.2, np.random.default_rng(0))
    assert np.ptp(beats - 0.4 * np.arange(len(beats))) == pytest.approx(0.16, abs=0.002)
    intervals = np.diff(beats)
    assert np.corrcoef(intervals[1:], intervals[:-1])[0, 1] == pytest.approx(-0.5, abs=0.08)


def test_a_passing_dipole_peaks_where_theory_says():
    ms = np.linspace(-20, 20, 4001)
    wave = Dipole(30, 3.0, 4.0, 0.5).waveform(ms, "unipolar")
    assert ms[wave.argmax()] == pytest.approx(-5 / np.sqrt(2) / 0.5, abs=0.01)
    np.testing.assert_allclose(wave, -wave[::-1], atol=1e-12)


@pytest.mark.parametrize("double", [False, True])
def test_complexes_have_one_or_two_peaks(double):
    wave = ventricular_complex("unipolar", double).train(np.array([0.1]), 1000, 200)
    assert len(signal.find_peaks(wave, height=0.2)[0]) == 1 + double


@pytest.mark.parametrize(("wells", "rate_hz", "sd"), [(1, 5, 0.05), (2, 7.1, 0.125), (3, 9, 0.2)])
def test_wells_types_have_the_papers_rate_and_background(wells, rate_hz, sd):
    rec, local = (atrimap.simulate(f"wells-{wells}", background_sd=s) for s in (None, 0))
    assert float((rec["true_atrial"] - local["true_atrial"]).std()) == pytest.approx(sd, rel=1e-3)
    peaks = signal.find_peaks(np.abs(local["true_atrial"].values[0]), height=0.8, distance=9)[0]
    assert len(peaks) / 60 == pytest.approx(rate_hz, rel=0.15)


@pytest.mark.parametrize("fs_hz", [977, 2000])
def test_complexes_have_the_stated_size_and_spread_at_any_rate(fs_hz):
    rec = atrimap.simulate("synthetic", fs_hz=fs_hz, ratio=3, duration_s=200)
    at = atrimap.beat_samples(rec)[:-1, None] + np.arange(-40, 40)
    peaks = np.abs((rec["egm"] - rec["true_atrial"]).values[0, at]).max(axis=1)
    assert np.median(peaks) == pytest.approx(3, rel=0.04)
    assert np.log(peaks).std() == pytest.approx(0.2, rel=0.12)
    assert np.corrcoef(peaks, rec["ecg"].values[1, at].max(axis=1))[0, 1] > 0.95


@pytest.mark.parametrize("preset", ["wells-3", "double-peaked", "strong-far-field"])
def test_the_seed_decides_everything(preset):
    first, again, other = (atrimap.simulate(preset, duration_s=2, seed=s) for s in (1, 1, 2))
    assert first.identical(again)
    assert abs(np.corrcoef(first["true_atrial"][0], other["true_atrial"][0])[0, 1]) < 0.2


@pytest.mark.filterwarnings("ignore::atrimap.AtrimapWarning")
def test_the_script_still_gives_the_built_in_background(data_dir):
    script = Path(__file__).parents[2] / "scripts" / "fit_background.py"
    model = runpy.run_path(str(script))["fit_background"](sorted(data_dir.glob("iafdb/*.hea")))
    np.testing.assert_allclose(model.coefficients, background.BACKGROUND.coefficients, atol=1e-5)
