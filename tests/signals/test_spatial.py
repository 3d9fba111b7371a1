import dask
import numpy as np
import pytest

import atrimap

pytestmark = pytest.mark.filterwarnings("ignore::atrimap.AtrimapWarning")

SIGNALS = np.random.default_rng(0).normal(size=(13, 19, 40)).astype(np.float32)


def lattice():
    rec = atrimap.from_array(SIGNALS, fs_hz=1000, pitch_mm=0.4)
    return rec.assign(true_atrial=2 * rec["egm"], slope=rec["x_mm"] + 2 * rec["y_mm"])


def image(rec, name="egm"):
    return atrimap.as_image(rec, name).values


def test_downsample_composes_and_keeps_identities():
    out = atrimap.run(lattice(), "downsample:factor=2", "downsample:factor=3")
    np.testing.assert_array_equal(image(out), SIGNALS[::6, ::6])
    np.testing.assert_array_equal(out["electrode"], out["row"] * 19 + out["col"])
    assert out.attrs["pitch_mm"] == 2.4


def test_crop_includes_its_edges_and_composes_with_downsample():
    crop = "crop:x_min_mm=1.2,x_max_mm=4.8,y_min_mm=0.4"
    first, last = (atrimap.run(lattice(), *s) for s in [(crop, "downsample"), ("downsample", crop)])
    np.testing.assert_array_equal(image(first), SIGNALS[1::2, 3:13:2])
    np.testing.assert_array_equal(image(last, "true_atrial"), 2 * SIGNALS[2::2, 4:13:2])


def test_dropout_kills_the_same_electrodes_in_any_subset():
    out = atrimap.run(lattice(), "dropout:fraction=0.3,seed=1")
    dead = ~out["valid"].values
    assert dead.mean() == pytest.approx(0.3, abs=0.08)
    np.testing.assert_array_equal(np.isnan(out["egm"]).all("time"), dead)
    np.testing.assert_array_equal(np.isnan(out["slope"]), dead)
    assert out["true_atrial"].notnull().all() and out["egm"].dtype == np.float32
    thin = atrimap.run(lattice(), "downsample", "dropout:fraction=0.3,seed=1")
    np.testing.assert_array_equal(image(thin, "valid"), image(out, "valid")[::2, ::2])
    assert not out["valid"].equals(atrimap.run(lattice(), "dropout:fraction=0.3,seed=2")["valid"])


def test_bipoles_are_differences_placed_midway():
    rec = lattice()
    rec["valid"][0] = False
    out = atrimap.run(rec, "downsample", "bipolar:direction=y,span=2")
    expected = SIGNALS[:-4:2, ::2] - SIGNALS[4::2, ::2]
    np.testing.assert_array_equal(image(out), expected)
    np.testing.assert_array_equal(image(out, "true_atrial"), 2 * expected)
    assert (out["x_mm"][1], out["y_mm"][1], out["label"][1]) == (0.8, 0.8, "r0c2-r4c2")
    assert np.flatnonzero(~out["valid"].values).tolist() == [0]
    assert "slope" not in out


def test_a_catheter_pairs_successive_channels():
    out = atrimap.run(atrimap.from_array(SIGNALS[0], fs_hz=1000), "bipolar")
    np.testing.assert_array_equal(out["egm"], -np.diff(SIGNALS[0], axis=0))


def test_idw_restores_a_thinned_lattice():
    rec = lattice()
    out = atrimap.run(rec, "downsample", "idw").compute()
    assert out.attrs["pitch_mm"] == 0.4 and out["valid"].all()
    np.testing.assert_array_equal(out["col"], rec["col"])
    np.testing.assert_array_equal(image(out)[::2, ::2], SIGNALS[::2, ::2])
    np.testing.assert_allclose(image(out)[1, 1], SIGNALS[:3:2, :3:2].mean(axis=(0, 1)), atol=1e-6)
    np.testing.assert_allclose(out["true_atrial"], 2 * out["egm"])
    np.testing.assert_allclose(image(out, "slope")[2:-2, 2:-2], image(rec, "slope")[2:-2, 2:-2])
    assert out.indexes["electrode"].is_unique and out["electrode"][40] == 40


def test_idw_equals_shepards_formula_on_a_cloud():
    xy = np.random.default_rng(1).uniform(-5, 5, (19, 2))
    x = SIGNALS[0].copy()
    x[4] = np.nan
    rec = atrimap.from_array(x, fs_hz=1000, positions_mm=xy)
    live = np.arange(19) != 4

    def shepard(points):
        weights = np.linalg.norm(points[:, None] - xy[live], axis=2) ** -3
        return weights @ x[live] / weights.sum(axis=1, keepdims=True)

    mended = atrimap.run(rec, "idw:power=3,neighbours=64")["egm"].values
    np.testing.assert_array_equal(mended[live], x[live])
    np.testing.assert_allclose(mended[[4]], shepard(xy[[4]]), atol=1e-5)
    gridded = atrimap.run(rec, "idw:power=3,neighbours=64,pitch_mm=1")
    np.testing.assert_allclose(gridded["egm"], shepard(atrimap.positions(gridded)), atol=1e-5)
    assert np.isnan(image(gridded)[0, 0]).all()  # the corner lies outside the hull


@pytest.mark.parametrize("step", ["downsample", "crop:x_max_mm=3", "dropout", "bipolar", "idw"])
def test_steps_stay_lazy_and_ignore_chunks(step):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    rec = atrimap.run(lattice(), "dropout:seed=5", "apen-course:window_s=0.03,hop_s=0.01").compute()
    with dask.config.set(scheduler=refuse):
        lazy = atrimap.run(rec.chunk(electrode=11, time=7).assign_coords(rec.coords), step)
    assert lazy.compute().equals(atrimap.run(rec, step).compute())


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("downsample:factor=30", "smaller factor"),
        ("crop:x_min_mm=50", "x 0 to 7.2 mm"),
        ("crop:y_min_mm=2,y_max_mm=1", "swap"),
        ("bipolar:span=19", "lower span"),
        ("idw:pitch_mm=0.001", "raise it"),
        ("idw:pitch_mm=50", "lower it"),
    ],
)
def test_mistakes_are_named(step, message):
    with pytest.raises(atrimap.AtrimapError, match=message):
        atrimap.run(lattice(), step)
