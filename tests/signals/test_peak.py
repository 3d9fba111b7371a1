import numpy as np
import pytest

import atrimap


def with_map(image, **attrs):
    signals = np.random.default_rng(0).normal(size=(*image.shape, 8))
    rec = atrimap.from_array(signals, fs_hz=1000, pitch_mm=0.4)
    return rec.assign(height=("electrode", image.ravel(), attrs))


def found(rec, step="peak"):
    out = atrimap.run(rec, step)
    return np.column_stack([out["rotor_x_mm"], out["rotor_y_mm"]]).round(6).tolist()


def test_the_highest_valid_electrode_wins():
    image = np.zeros((5, 9))
    image[1, 6], image[0, 0], image[2, 2], image[3, 3], image[4, 4] = 1, np.nan, np.inf, 9, -1
    rec = with_map(image)
    rec["valid"][3 * 9 + 3] = False
    assert found(rec) == [[2.4, 0.4]]
    assert found(rec, "peak:lowest=true") == [[1.6, 1.6]]


def test_the_margin_is_measured_from_the_arrays_edge():
    rec = with_map(np.add.outer(np.arange(9.0), np.arange(12)))
    assert found(rec, "peak:margin_mm=1.2") == [[3.2, 2.0]]
    assert found(rec.isel(electrode=slice(12)), "peak:margin_mm=1.2") == [[3.2, 0.0]]
    with pytest.raises(atrimap.AtrimapError, match=r"at most 1\.6 mm"):
        found(rec, "peak:margin_mm=2")


@pytest.mark.parametrize(
    "rec",
    [
        with_map(np.ones((4, 4))),
        with_map(np.linspace(7, 7.2, 16).reshape(4, 4), resolution=0.25),
        with_map(np.full((4, 4), np.nan)),
    ],
)
def test_a_flat_or_empty_map_gives_no_rotor(rec):
    with pytest.warns(atrimap.AtrimapWarning, match="no rotor"):
        assert found(rec) == []


def test_ties_give_the_middle_of_the_largest_patch():
    image = np.zeros((9, 12))
    image[0, 0] = image[4:7, 7:10] = 1
    with pytest.warns(atrimap.AtrimapWarning, match="10 electrodes tie.*2 separate"):
        assert found(with_map(image)) == [[3.2, 2.0]]


def test_mistakes_are_named():
    rec = with_map(np.eye(3))
    with pytest.raises(atrimap.AtrimapError, match="did you mean 'height'"):
        found(rec, "peak:map=heigt")
    with pytest.raises(atrimap.AtrimapError, match="no map"):
        found(rec.drop_vars("height"))
    with pytest.raises(atrimap.AtrimapError, match="no positions"):
        atrimap.run(atrimap.from_array(np.eye(3, 1000), fs_hz=1000), "apen", "peak")
