"""The layouts in which other tools write their replicates. Expected values are counted by hand."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import coverlab
from coverlab.cli.data import summarize_command
from coverlab.common.errors import InputError

B = np.array([1.92, 1.85, 2.37, 2.04, 1.96, 2.4, 2.73, 2.59])
SE = np.array([0.52, 0.58, 0.38, 0.34, 0.46, 0.35, 0.45, 0.3])
# |b − 2|/se is at most 1.967, in the last row: beyond z = 1.960, within t(4) = 2.776.
ONE = pd.DataFrame({"est": B, "se": SE, "df": 4})
ACROSS = pd.DataFrame({"b_1": B, "se_1": SE, "b_2": B + 0.3, "se_2": SE, "df": 4, "inf": np.inf})
P = [0.01, 0.05, 0.051, 0.5, 0.9, 0.2, 0.001, np.nan]


@pytest.fixture
def summary(tmp_path):
    def of(frame, truth=2, report=False, **options):
        frame.to_csv(tmp_path / "fits.csv", index=False)
        return coverlab.summarize(tmp_path / "fits.csv", tmp_path / "o", truth=truth, report=report, **options).summary

    return of


def test_one_method_needs_no_column_of_names(summary, capsys):
    found = summary(ONE, estimate="est", se="se")
    assert found[["method", "coverage"]].to_numpy().tolist() == [["est", 0.875]]
    assert "one method" in capsys.readouterr().err


def test_degrees_of_freedom_give_t_intervals(summary):
    found = summary(ONE, estimate="est", se="se", df="df").iloc[0]
    assert found["coverage"] == 1
    assert found["mean_width"] == pytest.approx(2 * 2.776445105 * SE.mean())  # qt(0.975, 4)


def test_missing_degrees_of_freedom_fail_aloud(summary, capsys):
    found = summary(ONE.assign(df=[np.nan] * 2 + [4] * 6), estimate="est", se="se", df="df")
    assert found["failure_rate"].item() == 0.25
    assert "df is missing beside 2" in capsys.readouterr().err


def test_columns_for_each_method(summary):
    found = summary(ACROSS, estimate="b_1,b_2", se="se_1,se_2")
    assert found[["method", "coverage"]].to_numpy().tolist() == [["b_1", 0.875], ["b_2", 0.625]]
    shared = summary(ACROSS, estimate="b_1", se="se_1", df=["inf", "df"])
    assert shared[["method", "coverage"]].to_numpy().tolist() == [["inf", 0.875], ["df", 1]]


def test_columns_for_each_method_on_standard_input(tmp_path):
    arguments = ["-", "--truth=2", "--estimate=b_1,b_2", "--se=se_1,se_2", "--df=inf", "--no-report"]
    done = CliRunner().invoke(summarize_command, [*arguments, "--out", str(tmp_path)], ACROSS.to_csv(index=False))
    assert done.exit_code == 0, done.output
    assert coverlab.load(tmp_path).summary["coverage"].tolist() == [0.875, 0.625]


@pytest.mark.parametrize("method", ["m", None])
def test_a_name_with_a_comma_is_one_column(summary, method):
    frame = ACROSS.assign(**{"b_2,b_1": B, "m": "ols"})
    assert summary(frame, estimate="b_2,b_1", se="se_1", method=method)["coverage"].tolist() == [0.875]


@pytest.mark.slow
def test_limits_without_an_estimate(summary):
    found = summary(pd.DataFrame({"lo": B - 0.5, "hi": B + 0.5}), lower="lo", upper="hi", report=True).iloc[0]
    assert found[["coverage", "mean_width", "failure_rate"]].tolist() == pytest.approx([0.75, 1, 0])
    assert np.isnan(found["bias"])


@pytest.mark.parametrize("estimate", ["est", None])
def test_p_values_alone_give_power_and_no_coverage(summary, estimate):
    found = summary(ONE.assign(p=P), truth=0, p="p", estimate=estimate, report=estimate is None).iloc[0]
    assert found[["power", "size", "failure_rate"]].tolist() == pytest.approx([3 / 7, 3 / 7, 1 / 8])
    assert found[["coverage", "coverage_unconditional"]].isna().all()
    assert found["bias"] == pytest.approx(B.mean() if estimate else np.nan, nan_ok=True)


def test_p_values_beside_intervals_decide_only_the_power(summary, capsys):
    found = summary(ONE.assign(p=P, se=[np.nan, *SE[1:]]), estimate="est", se="se", p="p").iloc[0]
    assert found[["coverage", "power", "failure_rate"]].tolist() == pytest.approx([6 / 7, 2 / 6, 1 / 8])
    assert "but not both: 2 of est" in capsys.readouterr().err


def test_an_empty_cell_is_a_scenario_of_its_own(summary):
    frame = pd.DataFrame({"m": ["complete_case", "impute", "impute"] * 2, "n_imp": ["", "5", "20"] * 2})
    frame = frame.assign(b=[1.09, 1.21, 1.5, 0.94, 0.99, 0.82], se=0.2, rep=[1, 1, 1, 2, 2, 2])
    found = summary(frame, truth=1, estimate="b", se="se", method="m", by="n_imp", replicate="rep", report=True)
    expected = [["", "complete_case", 1], ["5", "impute", 1], ["20", "impute", 0.5]]
    assert found[["n_imp", "method", "coverage"]].to_numpy().tolist() == expected


def test_two_truths_in_one_scenario_are_warned_of(summary, capsys):
    frame = pd.concat([ONE.assign(par="slope", true=2), ONE.assign(par="variance", true=9)])
    summary(frame, truth="true", estimate="est", se="se")
    said = capsys.readouterr().err
    assert "true takes 2 values" in said
    assert "--by" in said
    assert summary(frame, truth="true", estimate="est", se="se", by="par")["coverage"].tolist() == [0.875, 0]
    assert "within one scenario" not in capsys.readouterr().err


def test_estimates_without_a_standard_error_stay_in_the_bias(summary, capsys):
    found = summary(ACROSS.assign(se_2=[*SE[:-1], np.nan]), estimate="b_1,b_2", se="se_1,se_2")
    assert found["bias"].tolist() == pytest.approx([B.mean() - 2, B.mean() - 1.7])
    assert "RMSE: 1 of b_2. rsimsum" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give --estimate"),
        ({"se": "se_1", "p": "se_2"}, "--se needs"),
        ({"estimate": "b_1", "df": "df"}, "--df makes"),
        ({"estimate": "b_1", "se": "se_1", "df": "zero"}, "row 2 has degrees of freedom"),
        ({"p": "b_1"}, "row 2 has a p-value outside"),
        ({"estimate": "b_1,b_2,df", "se": "se_1,se_2"}, "3 columns and --se 2"),
        ({"estimate": "b_1,b_1"}, "twice"),
        ({"estimate": "b_1,b_3"}, "'b_3'"),
        ({"estimate": "b_1,b_2", "method": "df"}, "leave out --method"),
        ({"estimate": ["b_1", "b_2"], "method": "df"}, "not both"),
    ],
)
def test_what_cannot_be_meant_is_refused(summary, options, message):
    with pytest.raises(InputError, match=message):
        summary(ACROSS.assign(zero=0), **options)
