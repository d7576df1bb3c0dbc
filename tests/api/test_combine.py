"""Parts of a study, combined, against the whole study run at once."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import coverlab
from coverlab import InputError

KEYS = ["scenario", "target", "method"]


def grid(I):
    return {"I": I, "J": 3, "icc": 0.5}


def in_order(frame, *more):
    return frame.sort_values([*KEYS, *more], ignore_index=True)


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_overlapping_parts_give_the_whole(run):
    @coverlab.method("fussy", targets="sigma2_b", batch=False)
    def fussy(data, target, level):
        if data.mean < 0:
            raise ValueError("negative")
        return 0, data.msb

    keys = {"methods": ["mls", "fussy"], "targets": "sigma2_b", "keep_replicates": True, "replicates": 50}
    first, second, whole = (run(scenarios=grid(I), **keys) for I in ([3, 4], [4, 5], [3, 4, 5]))
    both = coverlab.combine([first, second.folder], "both")
    pd.testing.assert_frame_equal(in_order(both.summary), in_order(whole.summary))
    pd.testing.assert_frame_equal(in_order(both.failures), in_order(whole.failures))
    kept = (in_order(pd.read_parquet(each.folder / "replicates"), "replicate") for each in (both, whole))
    pd.testing.assert_frame_equal(*kept)
    assert whole.compare(both).agree


def test_it_opens_after_its_inputs_are_gone(run, cli):
    keys = {"scenarios": grid([3, 4]), "targets": "sigma2_b"}
    run("a", **keys, keep_replicates=True)
    run("b", **keys, methods=["wald"])
    assert cli("combine", "a", "b", "--out", "ab")[0] == 0
    run("c", scenarios={"sizes": [2, 3], "sigma2_b": 1}, targets="sigma2_b", seed=2)
    both = coverlab.combine(["ab", "c"], "abc")
    for name in ("a", "b", "c", "ab"):
        shutil.rmtree(name)
    expected = run(**keys, methods=["mls", "wald"]).replay({"I": 4}, 9)
    pd.testing.assert_frame_equal(both.replay({"I": 4}, 9).intervals, expected.intervals)
    assert "wald" in both.table()
    assert both.plot("zip", where={"I": 4}).axes
    assert "seed 1 and 2" in both.report(jobs=1).read_text()


def test_different_models_are_told_apart(run):
    two = run(model="two-sample", scenarios={"n1": [3, 4], "n2": 4}, methods=["welch"])
    both = coverlab.combine([run(targets="sigma2_b"), two], "both")
    assert both.summary.model.tolist() == ["one-way", "two-sample", "two-sample"]
    assert both.parameters[0] == "model"
    assert len(both.replay({"n1": 4}, 0).data) == 8
    assert "welch" in repr(both) + both.table()
    assert both.plot(target="difference").axes
    again = coverlab.combine([both, two], "again")
    pd.testing.assert_frame_equal(again.summary, both.summary)


def test_a_study_without_a_departure_has_it_at_zero(run):
    scenario = {"I": 5, "J": 3, "sigma2_b": 1}
    both = coverlab.combine([run(scenarios=scenario), run(scenarios=scenario | {"missing": 0.1})], "both")
    assert both.summary.missing.unique().tolist() == [0, 0.1]


def test_imported_results_join(run):
    table = pd.DataFrame({"b": [0.1, -0.2, 0.4, 3], "se": 1.0, "m": "theirs", "n": 7})
    imported = coverlab.summarize(table, truth=0, estimate="b", se="se", method="m", by="n", out="theirs", report=False)
    both = coverlab.combine([run(targets="sigma2_b", keep_replicates=True), imported], "both")
    assert both.summary.coverage.iloc[-1] == 0.75
    assert "theirs" in repr(both)
    assert list(both.summary).index("n") < list(both.summary).index("target")
    assert len(pd.read_parquet("both/replicates")) == 1004


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"seed": 2}, "same cell with different numbers"),
        ({"replicates": 2000}, "same cell with different numbers"),
        ({"scenarios": grid(9), "methods": [{"name": "wald", "label": "mls"}]}, "its own `label`"),
        ({"scenarios": grid(9), "methods": [{"name": "mls", "options": {"truncate": True}}]}, "its own `label`"),
        ({"scenarios": grid(9), "null_values": {"sigma2_b": 1}}, "null value of sigma2_b"),
    ],
)
def test_conflicts_write_nothing(run, keys, words):
    with pytest.raises(InputError, match=words):
        coverlab.combine([run(), run(**keys)], "both")
    assert not Path("both").exists()


def test_methods_that_saw_different_data_are_not_replayed_as_one(run):
    both = coverlab.combine([run(), run(methods=["wald"], seed=2)], "both")
    with pytest.raises(InputError, match="drew different data"):
        both.replay({}, 0)


def test_out_destroys_nothing(run):
    for name, I in (("a", 3), ("b", 4), ("c", 5)):
        run(name, scenarios=grid(I))
    coverlab.combine(["a", "b"], "ab")
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("mine")
    before = files_in(".")
    for out in ("a", "c", "ab", "mine", "mine/notes.txt", "."):
        with pytest.raises(InputError, match="--out"):
            coverlab.combine(["a", "ab"], out)
    assert files_in(".") == before

    assert set(coverlab.combine(["a", "c"], "ab").summary.I) == {3, 5}
    assert set(coverlab.load("ab/earlier/1").summary.I) == {3, 4}
    assert len(list(Path("ab/sources").iterdir())) == 2


def test_results_whose_folder_was_run_again_are_refused(run):
    first, second = (run("same", scenarios=grid(I)) for I in (3, 4))
    with pytest.raises(InputError, match="no longer"):
        coverlab.combine([first, second], "both")


def test_sweeps_combine(run):
    def swept(*values):
        return run(
            methods=[{"name": "gpq", "sweep": {"draws": list(values)}}, "mls"], targets="sigma2_b", replicates=50
        )

    both = coverlab.combine([swept(20, 30), swept(30, 40)], out="both")
    pd.testing.assert_frame_equal(in_order(both.summary), in_order(swept(20, 30, 40).summary))
    assert [line.get_label() for line in both.plot(x="draws").axes[0].lines].count("gpq") == 1
