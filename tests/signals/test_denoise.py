import numpy as np
import pytest

import atrimap
from atrimap_plugins.filters.wavelets import shrink_wavelets

pytestmark = pytest.mark.filterwarnings("ignore::atrimap.AtrimapWarning")


def waves(xy, n=2001):
    """Deflections at irregular times that cross the electrodes at 0.6 mm/ms."""
    beats = np.random.default_rng(0).uniform(90, 170, n // 90).cumsum()
    ms = np.arange(n)[:, None] - beats - (xy @ [1.3, 1.0])[:, None, None]
    return (-ms / (9 + ms**2)).sum(axis=2)


def cloud(count=90):
    xy = np.random.default_rng(1).uniform(0, 12, (count, 2))
    return atrimap.from_array(waves(xy), fs_hz=1000, positions_mm=xy)


def snr_db(clean, rec):
    truth = clean["egm"].values
    return 10 * np.log10(truth.var(axis=1) / (rec["egm"].values - truth).var(axis=1))


@pytest.mark.parametrize("kind", ["white", "real"])
@pytest.mark.parametrize(("count", "gain_db"), [(90, 8), (8, 4), (1, 2)])
def test_every_electrode_gains(kind, count, gain_db):
    clean = cloud(count)
    after = snr_db(clean, atrimap.run(clean, f"noise:snr_db=5,kind={kind}", "denoise"))
    assert np.median(after) > 5 + gain_db
    assert after.min() > 6


def test_a_clean_signal_is_left_alone():
    clean = cloud()
    assert snr_db(clean, atrimap.run(clean, "denoise")).min() > 35


def test_signals_that_share_nothing_are_not_taken_for_noise():
    time = np.arange(2001) / 1000
    x = np.vstack([np.sin(2 * np.pi * np.array([[5.3], [8.1]]) * time), waves(np.zeros((1, 2)))])
    clean = atrimap.from_array(x, fs_hz=1000)
    assert snr_db(clean, atrimap.run(clean, "denoise")).min() > 25


def test_chunks_order_and_units_do_not_matter():
    noisy = atrimap.run(cloud(), "noise").compute()
    expected = atrimap.run(noisy, "denoise")["egm"].values
    chunked = atrimap.run(noisy.chunk(electrode=7, time=300), "denoise")["egm"]
    np.testing.assert_array_equal(chunked, expected)
    other = noisy.assign(egm=noisy["egm"] / 1024).isel(electrode=slice(None, None, -1))
    found = atrimap.run(other, "denoise")["egm"].values[::-1] * 1024
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_dead_electrodes_and_gaps_stay_and_spoil_nothing():
    clean = cloud()
    noisy = atrimap.run(clean, "noise:snr_db=5").compute()
    egm = noisy["egm"].values
    egm[0], egm[1], egm[2, 100:110] = np.nan, 3, np.nan
    out = atrimap.run(noisy, "denoise").compute()
    np.testing.assert_array_equal(out["egm"][:2], egm[:2])
    np.testing.assert_array_equal(np.isnan(out["egm"]), np.isnan(egm))
    assert snr_db(clean, out)[3:].min() > 9


def test_the_wavelet_transform_inverts_exactly():
    x = np.random.default_rng(0).normal(size=(2, 333))
    same = shrink_wavelets(x, 1000, np.linspace(10, 490, 20), np.zeros((2, 20)))
    np.testing.assert_allclose(same, x, atol=1e-5)


def test_a_short_signal_is_refused():
    with pytest.raises(atrimap.AtrimapError, match="too short"):
        atrimap.run(cloud(2).isel(time=slice(200)), "denoise")


def test_apen_finds_another_simulators_rotor_again(data_dir):
    rec = atrimap.open(data_dir / "rotors" / "schaeffer-rotor.npz")
    centre = np.load(data_dir / "rotors" / "schaeffer-rotor.npz")["tips_ms_x_y"][:, 1:].mean(axis=0)
    for steps in [(), ("noise:kind=real+white", "denoise")]:
        out = atrimap.run(rec, *steps, "apen", "df", "peak")
        assert np.hypot(out["rotor_x_mm"][0] - centre[0], out["rotor_y_mm"][0] - centre[1]) < 3
