import codecs
import shutil

import numpy as np
import pandas as pd
import pytest

import atrimap
from atrimap.study import branch
from harness import TOY_STUDY


@pytest.fixture
def study(toys, tmp_path):
    def run(text=TOY_STUDY, out="out", **settings):
        (tmp_path / "toy.toml").write_text(text, "utf-8")
        return atrimap.run_study(tmp_path / "toy.toml", tmp_path / out, **settings)

    return run


def test_the_table_is_the_product_in_order_with_exact_errors(study):
    table = pd.read_csv(study().folder / "results.csv")
    assert list(table)[:5] == ["source", "condition", "locator", "repeat", "electrodes"]
    assert table["repeat"].tolist() == [0] * 4 + [1] * 4 + [2] * 4
    clean = table[table["condition"] == "clean"]
    np.testing.assert_allclose(clean["error_mm"], [0, 1.5] * 3, atol=1e-5)
    assert clean["true_x_mm"].tolist() == [3, 3, 4, 4, 5, 5]


def test_shared_steps_run_once_and_only_changes_run_again(study, toys):
    first = study()
    assert toys.calls() == {"bump": 3, "jitter": 3, "power": 6, "top": 12}
    assert study().table.equals(first.table)
    assert toys.calls() == {"bump": 3, "jitter": 3, "power": 6, "top": 12}
    study(**{"axes.condition.noisy": '["jitter:sd=0.1"]'})
    assert toys.calls() == {"bump": 3, "jitter": 6, "power": 9, "top": 18}


def test_shared_signals_may_wait_on_disk(study, monkeypatch):
    held = study(repeats=1).table
    monkeypatch.setattr(branch, "HELD_BYTES", 0)
    spilled = study(out="spilled", repeats=1)
    assert spilled.table.equals(held)
    assert len(list((spilled.folder / "cases").iterdir())) == 4


def test_a_damaged_case_is_computed_again(study):
    first = study(repeats=1)
    shutil.rmtree(first.folder / "cases" / f"{first.rows[0]['case']}.zarr" / "power")
    assert study(repeats=1).table.equals(first.table)


def test_editing_a_scripts_step_changes_the_key(study):
    def define(factor):
        @atrimap.register
        class Scale(atrimap.SignalStep):
            def apply(self, block):
                return block.egm * factor

        done = study(TOY_STUDY.replace("clean = []", 'clean = ["scale"]'), repeats=1)
        return float(done.case(0)["power"].max())

    assert define(2) == pytest.approx(4 * define(1))


def test_repeats_draw_new_noise_and_cases_can_be_remade(study):
    done = study(condition="noisy", locator="exact")
    noise = [(done.signals(row).egm - done.source(row).egm).values for row in range(2)]
    assert abs(np.corrcoef(noise[0].ravel(), noise[1].ravel())[0, 1]) < 0.05
    np.testing.assert_allclose(done.case(1)["power"], done.signals(1).egm.var("time"), rtol=1e-4)


def test_failures_and_misses_stay_in_the_table(study):
    text = TOY_STUDY + "".join(
        f'{mood} = ["power", "top:mood={mood}"]\n' for mood in ("broken", "unsure", "blind")
    )
    with pytest.warns(atrimap.AtrimapWarning, match="2 of 10 cases failed.*'top'.*oops"):
        done = study(text, repeats=1)
    rows = done.table[done.table["condition"] == "clean"]
    assert rows["status"].tolist() == ["ok", "ok", "failed", "undecided", "ok"]
    assert rows["error_mm"].isna().tolist() == [False, False, True, True, True]
    assert "oops" in (done.folder / "report.html").read_text()


def test_sweeps_become_columns(study):
    swept = TOY_STUDY.replace('source = "bump"', 'source = "bump"\nsweep = { rows = [5, 8] }')
    table = study(swept, repeats=1, condition="clean", locator="exact").table
    assert table[["rows", "electrodes"]].values.tolist() == [["5", 45], ["8", 72]]


def test_a_changed_input_file_is_read_again(study, tmp_path):
    text = TOY_STUDY.replace('source = "bump"', 'file = "in.zarr"')
    for seed in (1, 4):
        atrimap.simulate("bump", seed=seed, out=tmp_path / "in.zarr", force=True)
        table = study(text, condition="clean", locator="exact").table
        assert table["true_x_mm"].tolist() == [2 + seed]  # one repeat, as nothing is random


def test_labels_stay_text(study):
    done = study(TOY_STUDY.replace("clean =", '"=1+1" =').replace("exact =", '"<b>$^$" ='))
    assert ",'=1+1," in (done.folder / "results.csv").read_text()
    page = (done.folder / "report.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page


@pytest.mark.parametrize("start", [codecs.BOM_UTF8, codecs.BOM_UTF16_LE])
def test_a_file_saved_on_windows_reads(toys, tmp_path, start):
    encoding = "utf-8" if start == codecs.BOM_UTF8 else "utf-16-le"
    (tmp_path / "w.toml").write_bytes(start + TOY_STUDY.replace("\n", "\r\n").encode(encoding))
    assert len(atrimap.run_study(tmp_path / "w.toml", tmp_path / "w", repeats=1).table) == 4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"repeets": 2}, "did you mean 'repeats'"),
        ({"repeats": 0}, "repeats=0"),
        ({"locator": "nope"}, "exact, shifted"),
        ({"axes.locator.exact": '["power:least=999"]'}, "too short"),
        ({"axes.locator.exact": '["powr"]'}, "unknown step"),
        ({"report": "nope"}, "unknown report"),
    ],
)
def test_mistakes_are_refused_before_any_work(study, toys, tmp_path, settings, cause):
    with pytest.raises(atrimap.AtrimapError, match=cause):
        study(**settings)
    assert not toys.calls() and not (tmp_path / "out").exists()


def test_other_folders_are_spared(study, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "results.csv").write_text("mine")
    with pytest.raises(atrimap.AtrimapError, match="not a study's"):
        study(out="mine", force=True)
    done = study(repeats=1)
    shutil.copy(tmp_path / "toy.toml", tmp_path / "other.toml")
    with pytest.raises(atrimap.AtrimapError, match="holds the study 'toy'"):
        atrimap.run_study(tmp_path / "other.toml", done.folder)


SEARCH = """
[vars]
basis = 11
window_ms = 120

[scoring]
window_ms = "{window_ms}"

[sources.test]
scenario = "wells-1"
duration_s = 4

[sources.search]
scenario = "wells-2"
duration_s = 4
sweep = { basis = [0, 3] }
only = { canceller = ["rabs"] }

[axes.canceller]
abs = ["abs"]
rabs = ["rabs:basis={basis}"]
"""


def test_a_swept_variable_reaches_the_steps_of_the_labels_that_a_source_allows(study):
    done = study(SEARCH)
    assert done.table["canceller"].tolist() == ["abs", "rabs", "rabs", "rabs"]
    assert [r["steps"] for r in done.recipes[1:]] == [["rabs"], ["rabs:basis=0"], ["rabs:basis=3"]]
    assert len(list((done.folder / "sources").iterdir())) == 2
    assert study(SEARCH, canceller="abs").table["source"].tolist() == ["test"]
    with pytest.raises(atrimap.AtrimapError, match="did you mean 'canceller'"):
        study(SEARCH.replace("only = { canceller", "only = { canceler"))


def test_scoring_options_are_checked_first_and_then_used(study):
    done = study(SEARCH, source="test", canceller="abs", window_ms="60")
    expected = atrimap.score(done.case(0), "cancellation", window_ms=60)["rmse_mv"]
    assert done.table["rmse_mv"][0] == expected
    assert expected != atrimap.score(done.case(0), "cancellation")["rmse_mv"]
    with pytest.raises(atrimap.AtrimapError, match="window_ms=-1 is not allowed"):
        study(SEARCH, out="never", window_ms=-1)
    with pytest.raises(atrimap.AtrimapError, match="option of location scores"):
        study(TOY_STUDY + "\n[scoring]\nwindow_ms = 60")


def test_a_case_knows_how_much_history_precedes_its_last_axis(study):
    text = SEARCH.replace("duration_s = 4", 'duration_s = 4\nsteps = ["baseline"]')
    assert study(text, source="test", canceller="abs").case(0).attrs["entries_before"] == 2
