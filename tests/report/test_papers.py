"""The other kinds of figure, tables, reports and imported results."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import row

import coverlab
from coverlab.common.formats import FIGURE_KINDS
from coverlab.report.digits import rounded
from coverlab.report.figures.plotting import DRAW

LABEL = "=1|<i>_$&%"
STUDY = {
    "replicates": 2000,
    "scenarios": {"I": [3, 10], "J": 2, "icc": [0.2, 0.5, 0.9]},
    "targets": "sigma2_b",
    "methods": ["mls", {"name": "wald", "label": LABEL}],
    "figures": [{"file": "one.pdf", "kind": "width"}, {"file": "none.png", "measure": "extra_nothing"}],
    "tables": [{"file": "one.tex", "where": {"I": 3}}],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return coverlab.run(STUDY, tmp_path_factory.mktemp("out"), 1, progress=False)


def lines(ax, label="mls"):
    return [line.get_ydata() for line in ax.lines if line.get_label() == label]


def test_figures_hold_the_summarys_numbers(results):
    assert list(DRAW) == list(FIGURE_KINDS)
    mls = results.summary.query("method == 'mls'")
    np.testing.assert_array_equal(lines(results.plot("tails").axes[0]), [mls.above_truth[:3], -mls.below_truth[:3]])
    np.testing.assert_array_equal(lines(results.plot("tradeoff").axes[0])[0], mls.coverage)
    np.testing.assert_array_equal(lines(results.plot("nested-loop").axes[0])[0][:-1], mls.coverage)
    np.testing.assert_array_equal(results.plot("heatmap").axes[0].collections[0].get_array().ravel(), mls.coverage)
    points = [
        line.get_xdata()[0] for ax in results.plot("lollipop").axes for line in ax.lines if line.get_label() == "mls"
    ]
    assert points == mls.coverage.tolist()


def test_replicates_are_made_again_for_zip_and_estimates(results):
    chosen, found = {"where": {"I": 3, "icc": 0.5}, "methods": "mls"}, row(results, I=3, icc=0.5, method="mls")
    covers, misses = (len(c.get_segments()) for c in results.plot("zip", **chosen).axes[0].collections)
    assert (covers / 2000, covers + misses) == (found.coverage, 2000)
    density, edges, _ = results.plot("estimates", **chosen).axes[0].patches[0].get_data()
    assert np.interp(0, edges[1:], np.cumsum(density * np.diff(edges))) == pytest.approx(found.negative_rate, abs=0.02)


@pytest.mark.slow
def test_reading_results_runs_no_plug_in(run, cli):
    Path("p.py").write_text("import coverlab\ncoverlab.method('p', targets='mu')(lambda d, t, l: (0, 1))")
    results = run(plugins="p.py", methods=["p", "exact"], targets="mu")
    (results.folder / "plugins/p.py").write_text("open('ran', 'w')")
    assert cli("plot", results.folder, "--kind", "zip", "--methods", "exact", "--out", "z.svg")[0] == 0
    assert "keep_replicates" in cli("plot", results.folder, "--kind", "zip", "--out", "z.svg")[2]
    assert [cli(command, results.folder)[0] for command in ("report", "table")] == [0, 0]
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (0.94837, 0.0022, ("0.948", "0.002")),
        (1234.5, 96, ("1200", "100")),
        (-1e-4, 0.03, ("0.00", "0.03")),
        (0.95, 0, ("0.9500", "")),
        (7e-13, 0, ("7.000e-13", "")),
        (2.0, 1e-16, ("2.000", "")),
        (1.2345, np.nan, ("1.2", "?")),
    ],
)
def test_no_more_digits_than_the_error_justifies(value, mcse, text):
    assert rounded(value, mcse) == text


def test_tables_mark_low_coverage_and_keep_labels_as_text(results):
    value, mcse = (f"{x:.3f}" for x in row(results, I=3, icc=0.9, method=LABEL)[["coverage", "coverage_mcse"]])
    assert f"{value} ({mcse})\\* |" in results.table()
    assert r"=1\|&lt;i&gt;\_\$&amp;%" in results.table("markdown")
    assert r"=1\textbar{}\textless{}i\textgreater{}\_\$\&\%" in results.table("latex")
    assert "&lt;i&gt;" in results.table("html")
    cells = pd.read_csv(io.StringIO(results.table("csv"))).iloc[2]
    assert (cells[f"'{LABEL}"], cells[f"'{LABEL} (off level)"]) == (float(value), "below")


def test_the_report_and_the_studys_own_figures_and_tables(results):
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    order = [
        "seed 1",
        "falls short",
        "More replicates are needed to judge mls.",
        "data:image/png",
        "none.png was not made",
        "Software:",
    ]
    assert sorted(order, key=page.index) == order
    assert "<i>" not in page
    assert b"/FontFile2" in (results.folder / "figures/one.pdf").read_bytes()
    assert (results.folder / "tables/one.tex").read_text(encoding="utf-8") == results.table("latex", where={"I": 3})


@pytest.mark.slow
def test_workers_draw_the_same_report(results):
    again = coverlab.run(STUDY, "o", 2, progress=False)
    assert (again.folder / "report.html").read_bytes() == (results.folder / "report.html").read_bytes()


def test_summarize_gives_a_runs_own_measures(run):
    results = run(
        scenarios={"I": [3, 5], "J": 2, "icc": 0.3},
        methods=["mls", "wald_sqrt"],
        targets="sigma2_b",
        keep_replicates=True,
    )
    columns = {name: name for name in ("truth", "estimate", "lower", "upper", "method", "replicate")}
    kept = pd.read_parquet(results.folder / "replicates")
    imported = coverlab.summarize(kept, "o", by="scenario", report=False, **columns)
    ours, theirs = results.summary.sort_values(["scenario", "method"]), imported.summary
    for measure in ("coverage", "coverage_mcse", "failure_rate", "mean_width", "power", "rmse", "empirical_se"):
        np.testing.assert_allclose(theirs[measure], ours[measure])
    assert len(imported.plot("zip").axes) == 4
    with pytest.raises(coverlab.InputError, match="--by"):
        coverlab.summarize(kept, "o", **columns)


@pytest.mark.slow
def test_an_analysis_report():
    frame = pd.DataFrame({"g": np.repeat(["=a", "$b", "<c>"], 4), "y": np.arange(12.0) ** 1.5 % 7})
    done = coverlab.analyze(frame, "y ~ (1|g)", methods="unpooled,bayes_gamma", options={"draws": 400})
    page = done.report("o").read_text(encoding="utf-8")
    assert all(
        f'id="figure-{name}"' in page
        for name in ("data", "residuals", "intervals", "shrinkage", "posteriors", "chains-1")
    )
    assert "<c>" not in page
    assert "'=a" in pd.read_csv("o/tables/intervals.csv").of.tolist()
