"""Right numbers that were shown so as to mislead."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from scipy import stats

import coverlab
from coverlab.report.digits import printed
from coverlab.report.figures.scales import band
from coverlab.report.findings import findings


def test_the_wider_method_is_never_called_the_narrowest(run):
    """With equal sizes, Welch's interval is the pooled one with fewer degrees of freedom."""
    study = {"model": "two-sample", "scenarios": {"n1": 5, "n2": 5}, "methods": ["pooled_t", "welch"]}
    found = [next(findings(run(**study, seed=seed, replicates=10_000).summary, [])) for seed in range(1, 7)]
    assert not any("welch" in finding.narrowest for finding in found if "pooled_t" in finding.having("holds"))
    assert "pooled_t is narrower than welch" in found[0].conclusion


def test_a_width_with_a_vast_error_is_not_printed_as_0():
    rows = pd.DataFrame({"median_width": [2810.0], "median_width_mcse": 2e4, "replicates": 1000, "level": 0.95})
    assert printed(rows, "median_width") == [("3000", "20000")]


@pytest.mark.parametrize("count", [0, 1, 39, 40])
def test_the_band_of_a_share_with_few_events_is_exact(count):
    p = count / 40
    rows = pd.DataFrame({"coverage": [p], "coverage_mcse": np.sqrt(p * (1 - p) / 40), "replicates": 40})
    found = band(rows.assign(failure_rate=0.0, level=0.95), "coverage")
    assert np.ravel(found) == pytest.approx(stats.binomtest(count, 40).proportion_ci(), abs=1e-9)


def test_a_zip_plot_shows_the_misses_that_are_off_its_scale(run):
    results = run(scenarios={"I": 4, "J": 3, "icc": 0.1}, methods=["satterthwaite"], targets="sigma2_b")
    (ax,) = results.plot("zip").axes
    (misses,) = (lines for lines in ax.collections if lines.get_label() == "misses")
    assert all(end[0] > start[0] for start, end in misses.get_segments())


def test_a_truncated_interval_without_width_says_why():
    data = pd.DataFrame({"g": list("aabbccdd"), "y": [1, 9, 1.1, 9, 1, 9.2, 1.2, 9]})
    intervals = coverlab.analyze(data, "y ~ (1|g)", methods="exact", targets="icc", truncate=True).intervals
    assert "it was truncated" in intervals.note[0]


def test_a_plan_that_fails_names_the_part():
    scenario = {"n_operator": 3, "J": 2, "sigma2_operator": 0.1, "sigma2_sample": 10}
    with pytest.raises(coverlab.InputError, match="Warning: operator is taken for the part"):
        coverlab.plan(
            "n_sample",
            scenario,
            "gauge",
            "wald",
            power=0.5,
            null_values={"gauge": 5},
            model="y ~ (1|operator) + (1|sample)",
        )


def test_a_target_that_no_method_serves_is_told_of(run, capsys):
    run(targets=["sigma2_b", "icc"])
    assert "none of these methods serves icc" in capsys.readouterr().err


def test_no_panel_is_read_from_a_neighbour_with_other_limits(run):
    figure = run(scenarios={"I": [3, 5, 9], "J": [2, 4], "icc": [0, 0.2, 0.5, 0.8]}, targets="sigma2_b").plot()

    def labelled():
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        return [
            [k for k, ax in enumerate(figure.axes) if get(ax)] for get in (Axes.get_xticklabels, Axes.get_yticklabels)
        ]

    assert labelled() == [[1, 3, 5], [0, 1]]  # column by column
    figure.axes[0].set(xlim=(0, 0.4), ylim=(0.9, 1))
    assert labelled() == [[0, 1, 3, 5], [0, 1, 2]]
