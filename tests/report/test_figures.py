import io
from pathlib import Path

import matplotlib.text
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coverlab
from coverlab.common.formats import SHARES
from coverlab.report.figures.plotting import plot
from coverlab.report.figures.rendering import save
from coverlab.report.figures.standard import MOST_FIGURES, standard_figures
from coverlab.report.tables import table

LABEL = r"_$\bad{$ <b>&%"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    grids = [{"I": [3, 10], "J": 2, "sigma2_b": [4, 0, 1]}, {"I": 3, "J": 5, "sigma2_b": [0, 4]}]
    methods = ["mls", {"name": "satterthwaite", "label": LABEL}, "exact"]
    study = {"replicates": 500, "scenarios": grids, "methods": methods, "targets": ["sigma2_b", "icc"]}
    return coverlab.run(study, tmp_path_factory.mktemp("out"), 1, report=False, progress=False)


def line(ax, label):
    return next(line for line in ax.lines if label in (line.get_label(), line.get_gid()))


@pytest.mark.parametrize(("kind", "measure"), [("coverage", "coverage"), ("width", "median_width"), ("power", "power")])
def test_each_panel_holds_its_own_scenarios(results, kind, measure):
    figure = results.plot(kind, target="sigma2_b")
    assert len(figure.axes) == 3
    shown = results.summary.query("sigma2_b > 0") if kind == "power" else results.summary  # at 0 it is a size
    for (I, J), rows in shown.query("method == 'mls'").sort_values("sigma2_b").groupby(["I", "J"]):
        (ax,) = [ax for ax in figure.axes if ax.get_title() == f"$I$ = {I}, $J$ = {J}"]
        np.testing.assert_array_equal(line(ax, "mls").get_xydata(), rows[["sigma2_b", measure]])


def test_the_nominal_line_and_the_band(results):
    (ax,) = results.plot("coverage", methods="mls", where={"I": 10}).axes
    rows = results.summary.query("method == 'mls' and I == 10")
    assert line(ax, "nominal").get_ydata() == [0.95, 0.95]
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == (rows.coverage - 1.96 * rows.coverage_mcse).min()


def test_a_band_has_a_gap_where_its_curve_has(results):
    rows = results.summary.query("method == 'mls' and I == 10 and target == 'sigma2_b'")
    values = np.array([0.9, 0.8, np.nan, 0.7, 0.6])
    rows = rows.iloc[[0] * 5].assign(sigma2_b=np.arange(5.0), coverage=values, coverage_mcse=0.01).reset_index()
    (band,) = plot(rows, ["sigma2_b"], "coverage").axes[0].collections
    low, high = (np.c_[np.arange(5), values + side * 1.96 * 0.01] for side in (-1, 1))
    for path, (a, b) in zip(band.get_paths(), [(0, 1), (3, 4)], strict=True):
        np.testing.assert_allclose(path.vertices[:4], [low[a], low[b], high[b], high[a]])


def test_mathematics_follows_a_users_change_of_font(results):
    def picture(default):
        with matplotlib.rc_context({"mathtext.default": default}):
            results.plot("coverage", target="sigma2_b").savefig(png := io.BytesIO())
        return png.getvalue()

    assert picture("it") != picture("bf")


def test_a_method_keeps_its_look_and_its_label_stays_text(results):
    alone, together = (results.plot("coverage", target="sigma2_b", methods=m) for m in (LABEL, None))
    looks = {(line(f.axes[0], LABEL).get_color(), line(f.axes[0], LABEL).get_marker()) for f in (alone, together)}
    assert len(looks) == 1
    save(alone, "a.png")  # the label is not valid mathematics
    assert LABEL.replace("$", r"\$") in [text.get_text() for text in alone.findobj(matplotlib.text.Text)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.png", "a.pdf", "a.svg"])
def test_a_rerun_gives_the_same_bytes(results, name):
    for path in (name, "b" + name):
        save(results.plot("width", target="icc"), path)
    assert Path(name).read_bytes() == Path("b" + name).read_bytes()


def test_what_cannot_be_drawn_says_what_to_select(results, run):
    with pytest.raises(coverlab.InputError, match=r"unknown I 7.*3, 10"):
        results.plot("coverage", where={"I": 7})
    crowded = run(
        scenarios={"I": range(2, 8), "J": range(2, 8), "icc": np.arange(7) / 10}, targets="sigma2_b", replicates=5
    )
    with pytest.raises(coverlab.InputError, match=r"36 panels.*--where I="):
        crowded.plot("coverage")


def test_widths_off_the_scale_are_marked_and_leave_the_axis_alone(results):
    rows = results.summary.query("target == 'sigma2_b' and I == 3 and J == 2").sort_values(["method", "sigma2_b"])
    figure = plot(
        rows.assign(median_width=[1e200, np.inf, 1e200, 0, 1, 100], median_width_mcse=0.1), results.parameters, "width"
    )
    (ax,) = figure.axes
    low, high = ax.get_ylim()
    assert ax.get_yscale() == "log"
    assert 0.5 < low < high < 200
    assert [list(mark.get_ydata()) for mark in ax.lines if mark.get_gid() == "off"] == [[high] * 3, [low]]
    assert figure.texts[0].get_text().startswith("▲ ▼ off the scale")


def test_parameters_that_move_together_are_named(run):
    results = run(scenarios=[{"I": I, "J": 24 // I, "icc": [0.2, 0.5]} for I in (3, 6, 12)], targets="sigma2_b")
    assert results.plot("coverage", x="I").get_supxlabel() == "$I$ (with $J$ = 8, 4, 2)"
    assert "$J$ = 8, 4, 2" in results.plot("coverage", x="I", xlabel="Groups").texts[0].get_text()
    assert results.plot("coverage", x="icc").axes[0].get_title() == "$I$ = 3, $J$ = 8"


def test_the_nominal_line_follows_the_level(run):
    (ax,) = run(level=[0.95, 0.8], targets="sigma2_b").plot("coverage", x="level").axes
    assert line(ax, "nominal").get_xydata().tolist() == [[0.8, 0.8], [0.95, 0.95]]


def test_the_methods_of_one_scenario_stand_side_by_side(results):
    (ax,) = results.plot("coverage", target="sigma2_b", where={"I": 10, "sigma2_b": 1}).axes
    assert line(ax, "mls").get_xdata() < line(ax, LABEL).get_xdata()


def test_standard_figures_are_capped_and_never_share_a_file(results, capsys):
    rows = results.summary.query("method == 'mls' and I == 10")
    targets = ["a b", "a/b", "A_b", *(f"t{k}" for k in range(20))]
    figures = dict(
        standard_figures(pd.concat([rows.assign(target=t) for t in targets], ignore_index=True), results.parameters)
    )
    assert len({stem.casefold() for stem in figures}) == MOST_FIGURES
    assert [options["target"] for options in figures.values() if options["kind"] == "coverage"] == targets
    assert "60 of 92" in capsys.readouterr().err


@pytest.mark.parametrize("measure", ["bias", "rmse", "mean_width", "coverage", "negative_rate"])
def test_the_whole_band_is_drawn_and_in_view(run, measure):
    results = run(scenarios={"I": 5, "J": 3, "icc": [0.1, 0.3, 0.5]}, targets="sigma2_b", replicates=40)
    (ax,) = results.plot("width", measure=measure).axes
    value, reach = results.summary[measure], 1.96 * results.summary[f"{measure}_mcse"]
    low, high = np.split(ax.collections[0].get_paths()[0].vertices[:6, 1], 2)
    varies = reach > 0
    expected = np.array([value - reach, value + reach])
    if measure in SHARES:  # of so few events
        expected = np.transpose([stats.binomtest(round(40 * share), 40).proportion_ci() for share in value])
    np.testing.assert_allclose([low[varies], high[::-1][varies]], expected[:, varies])
    assert ax.get_ylim()[0] < low.min() < high.max() < ax.get_ylim()[1]


def test_no_miss_in_40_replicates_is_no_certainty(results):
    rows = results.summary.query("method == 'mls' and I == 10").assign(coverage=1.0, coverage_mcse=0.0, replicates=40)
    vertices = plot(rows, ["sigma2_b"], "coverage").axes[0].collections[0].get_paths()[0].vertices
    assert (vertices[:, 1].min(), vertices[:, 1].max()) == pytest.approx((0.9119, 1), abs=1e-4)  # R's binom.test
    assert "| 1.00 (0.04) |" in table(rows, ["sigma2_b"])
