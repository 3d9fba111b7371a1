import numpy as np
import pytest

import atrimap

pytestmark = pytest.mark.filterwarnings("ignore::atrimap.AtrimapWarning")


@pytest.fixture
def stores(tmp_path):
    paths = {"atrial": tmp_path / "host.zarr", "ventricular": tmp_path / "donor.zarr"}
    atrimap.save(atrimap.simulate("wells-1", ratio=0, duration_s=8), paths["atrial"])
    donor = atrimap.simulate("wells-2", fs_hz=360, duration_s=10, heart_rate_bpm=80)
    atrimap.save(donor, paths["ventricular"])
    return paths


def check_recipe(rec, ratio):
    added, atrial = (rec["egm"] - rec["true_atrial"]).values[0], rec["true_atrial"].values[0]
    at = np.clip(atrimap.beat_samples(rec)[:, None] + np.arange(-60, 60), 0, len(added) - 1)
    peak = np.median(np.abs(added[at]).max(axis=1))
    assert peak == pytest.approx(ratio * np.percentile(np.abs(atrial), 99.5), rel=0.03)
    assert not np.delete(added, at).any()


def test_a_donor_at_another_rate_is_resampled_and_its_lead_withheld(stores):
    rec = atrimap.simulate("mixture", **stores, lead="II", ratio=6)
    check_recipe(rec, 6)
    assert list(rec["lead"].values) == ["I", "V1"]
    assert atrimap.sampling(rec) == (1000, 8000)
    found = atrimap.run(rec, "beats:replace=true")["beat_s"]
    np.testing.assert_allclose(found, rec["beat_s"], atol=0.008)


def test_a_wrong_name_lists_the_right_ones(stores):
    with pytest.raises(atrimap.AtrimapError, match="choose from: I, II, V1"):
        atrimap.simulate("mixture", **stores, lead="aVF")


@pytest.mark.parametrize("donor", ["iafdb/iaf2_tva.hea", "mitdb/201.hea"])
def test_real_recordings_mix_by_the_recipe(data_dir, donor):
    files = {"atrial": data_dir / "iafdb/iaf3_ivc.hea", "ventricular": data_dir / donor}
    rec = atrimap.simulate("mixture", **files, channel="CS34", duration_s=20)
    check_recipe(rec, 4)
    assert rec.sizes["beat"] > 15
