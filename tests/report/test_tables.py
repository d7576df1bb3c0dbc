"""Tables for a paper, and the words of the report."""

import io
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coverlab
from coverlab.report.decimals import aligned
from coverlab.report.estimates import on_estimates
from coverlab.report.markup import without_tex
from coverlab.report.names import symbol

BOTH = ["coverage", "median_width"]
NASTY = r"5% & a_b #1 \x ± ≤ – ΔΑ σ₁² <i>"
STUDY = {
    "replicates": 1000,
    "scenarios": {"I": [4, 10], "J": 3, "icc": [0, 0.5], "distribution": ["normal", "t(5)"]},
    "targets": "sigma2_b",
    "methods": ["mls", "wald"],
    "labels": {"mls": "Graybill–Wang", "wald": "Wald <$z$>"},
    "figures": [{"file": "one.png", "x": "icc", "where": {"I": 4, "distribution": "normal"}}],
    "tables": [{"file": "one.tex", "measure": BOTH, "percent": True, "digits": [1, 2], "mcse": False, "label": "t:1"}],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return coverlab.run(STUDY, tmp_path_factory.mktemp("out"), 1, progress=False)


def read(text):
    return pd.read_csv(io.StringIO(text))


def test_measures_side_by_side_hold_the_summarys_numbers(results):
    cells = read(results.table("csv", measure=BOTH, percent=True, digits={"median_width": 5}))
    rows = results.summary.query("method == 'mls'").sort_values(["I", "icc", "distribution_b"])
    assert cells["distribution"].tolist() == rows["distribution_b"].tolist()
    assert cells["coverage (%): Graybill–Wang"].tolist() == pytest.approx(100 * rows["coverage"].to_numpy())
    assert cells["coverage (%): Graybill–Wang (MCSE)"].tolist() == pytest.approx(
        100 * rows["coverage_mcse"].to_numpy(), abs=0.05
    )
    assert cells["median_width: Graybill–Wang"].tolist() == pytest.approx(rows["median_width"].to_numpy(), abs=5e-6)
    assert r"\cmidrule(lr){4-5} \cmidrule(lr){6-7}" in results.table("latex", measure=BOTH)
    assert results.table("html", measure=BOTH).count('colspan="2"') == 2
    assert "1,000 replicates" in results.table()


def test_a_size_beside_coverage_is_not_called_a_power(results):
    cells = read(results.table("csv", measure=["coverage", "power"]))
    assert (cells["size: Graybill–Wang"].notna() == (cells["icc"] == 0)).all()
    assert (cells["power: Graybill–Wang"].notna() == (cells["icc"] > 0)).all()


def test_the_study_file_the_command_and_python_agree(results, cli):
    listed = (results.folder / "tables/one.tex").read_text(encoding="utf-8")
    flags = [
        "--format",
        "latex",
        "--measure",
        "coverage,median_width",
        "--percent",
        "--digits",
        "1,2",
        "--no-mcse",
        "--label",
        "t:1",
    ]
    assert cli("table", results.folder, *flags)[1] == listed
    assert listed == results.table("latex", measure=BOTH, percent=True, digits=[1, 2], mcse=False, label="t:1")
    assert listed.index(r"\caption{Coverage") < listed.index(r"\label{t:1}")
    assert "| 1e3 | a = b |" in cli("table", results.folder, "--labels", "mls=1e3", "--labels", "wald=a = b")[1]


@pytest.mark.parametrize(
    ("measure", "numbers", "digits", "expected"),
    [
        ("coverage", [(0.968, 0.008), (0.93, 0.011)], None, "0.968 0.008, 0.930 0.011"),
        ("coverage", [(0.95, 0.007), (0.9996, 0.0004)], None, "0.9500 0.0070, 0.9996 0.0004"),
        ("coverage", [(0.95, 0), (0.93, 0.008)], None, "0.950 , 0.930 0.008"),
        ("coverage", [(0.968, 0.004)], 2, "0.97 <0.01"),
        ("median_width", [(0.004, 0.0001), (3.21, 0.1)], 1, "<0.1 <0.1, 3.2 0.1"),
        ("median_width", [(0.00123, 0.00002), (5432.1, 96)], None, "0.00123 0.00002, 5400 100"),
        ("median_width", [(0.51234, 0), (12.3456, 0)], None, "0.512 , 12.346 "),
        ("median_width", [(0.51234, 0), (1695.2401, 0)], None, "0.51 , 1695.24 "),
        ("bias", [(-0.0001, 0.003), (0.25, 0.02)], None, "0.000 0.003, 0.250 0.020"),
        ("power", [(0.05, 0), (3.2e-6, 0)], None, "0.0500 , 3.200e-06 "),
    ],
)
def test_one_number_of_decimals_hides_nothing(measure, numbers, digits, expected):
    rows = pd.DataFrame(numbers, columns=[measure, f"{measure}_mcse"]).assign(method="m", level=0.95, failure_rate=0)
    rows["replicates"] = 1000 * (rows[f"{measure}_mcse"] > 0)
    assert ", ".join(map(" ".join, aligned(rows, measure, digits, False).texts)) == expected


@pytest.mark.parametrize(
    "options",
    [
        {"label": "a}b"},
        {"measure": []},
        {"measure": ["coverage", "coverage"]},
        {"digits": [1, 2]},
        {"digits": -1},
        {"digits": {"bias": 1}},
        {"percent": True, "measure": "median_width"},
        {"mcse": "no"},
        {"caption": "a $", "math": True},
    ],
)
def test_bad_options_are_named(results, options):
    with pytest.raises(coverlab.InputError, match=f"^{next(iter(options))}: "):
        results.table(**options)


def test_labels_are_mathematics_only_on_request_and_never_in_html_or_csv(results):
    assert r"Wald \textless{}\$z\$" in results.table("latex")
    assert r"Wald \textless{}$z$" in results.table("latex", math=True)
    assert r"Wald &lt;\$z\$" in results.table()
    assert r"$\vert{}z\lt{}1$" in results.table(math=True, labels={"wald": "$|z<1$"})
    assert "Wald &lt;$z$&gt;" in results.table("html", math=True)
    assert "'=$z$" in read(results.table("csv", math=True, labels={"wald": "=$z$"}))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(results):
    labels = {"mls": NASTY, "wald": r"$\chi^2 ≤ 5%$"}
    table = results.table("latex", measure=BOTH, labels=labels, math=True, caption=NASTY, label="tab:a_b")
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}\end{{document}}"
    Path("t.tex").write_text(document, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "t.tex"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


def test_symbols_are_readable_without_tex():
    assert without_tex(symbol("sigma2_total")) == "σ²_total"
    assert without_tex(symbol("beta_arm_dose"), r"<sub>\1</sub>") == "β<sub>arm:dose</sub>"


def test_findings_on_estimates_are_sentences():
    noise = np.tile([-0.1, 0.1], 100)
    frame = pd.DataFrame({"method": np.repeat(["a", "b"], 200), "value": np.r_[noise, noise + 1]})
    imported = coverlab.summarize(frame, "o", truth=0, estimate="value", method="method", report=False)
    assert list(on_estimates(imported.summary)) == [
        "For theta, a is not shown to be biased, and has the least RMSE.",
        "For theta, b is biased.",
    ]


def test_a_table_is_a_string_that_a_notebook_shows(results):
    table = pickle.loads(pickle.dumps(results.table("latex")))
    assert isinstance(table, str)
    assert (table + "x").startswith("% Needs")
    assert results.table("html") in table._repr_html_()
    assert all("nowrap" in style for style in re.findall(r"<td([^>]*)>", table._repr_html_()))


def test_the_report_says_what_was_studied_then_what_was_found(results):
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    worst = results.summary.query("method == 'wald'")["coverage"].min()
    order = [
        "one-way random-effects model",
        "distribution = normal, t(5)",
        "1,000 replicates",
        f"Wald &lt;$z$&gt; falls short: its lowest coverage is {worst:.2f}",
        "<figcaption>Coverage against ICC, for σ²<sub>b</sub> at level 0.95; I = 4, J = 3, distribution = normal.",
    ]
    assert sorted(order, key=page.index) == order


def small(**keys):
    study = {"name": "s", "replicates": 400, "scenarios": {"I": 3, "J": 2, "icc": [0.01, 0.5]}} | keys
    return coverlab.run(study, out="s", jobs=1, report=False)


def test_a_huge_width_keeps_its_exponent_whatever_the_digits():
    results = small(targets=["sigma2_b"], methods=["satterthwaite", "mls"])
    assert results.summary["mean_width"].max() > 1e20
    text = results.table(measure=["coverage", "mean_width"], digits=[3, 1])
    assert not re.search(r"\d{9}", text)
    assert "no interval or no interval" not in text


def test_methods_are_chosen_among_the_rows_already_selected():
    results = small(
        targets=["sigma2_b", "icc"], methods=["mls", "exact", {"name": "gpq", "sweep": {"draws": [50, 200]}}]
    )
    text = results.table(target="sigma2_b", methods=["gpq"], where={"draws": 50})
    assert "200" not in text.splitlines()[0]
    assert "gpq" in text
    with pytest.raises(coverlab.InputError, match="'mls' has no row for the selected target"):
        results.table(target="icc", methods=["mls", "exact"])
    with pytest.raises(coverlab.InputError, match="xlim: it holds no value of icc"):
        results.plot(target="icc", methods=["exact"], x="icc", xlim=[2, 3])


def test_a_paired_table_names_its_baseline_which_has_no_error():
    results = small(targets=["sigma2_b"], methods=["mls", "wald"], baseline="mls")
    assert "against the baseline, mls," in results.table(measure="width_ratio", methods=["wald"])
    own = pd.read_csv(io.StringIO(results.table("csv", measure="coverage_difference")))
    assert own["mls (MCSE)"].isna().all()
    assert own["wald (MCSE)"].gt(0).all()


def test_findings_and_captions_name_a_parameter_that_moves_in_step():
    scenarios = [{"I": 10, "J": 4, "icc": 0.5}, {"I": 30, "J": 4, "icc": 0.5, "distribution": "lognormal(1)"}]
    figures = [{"file": "a.png", "x": "I"}]
    page = (
        small(scenarios=scenarios, targets=["sigma2_b"], methods=["mls"], figures=figures).report().read_text("utf-8")
    )
    assert re.search(
        r"falls short: its lowest coverage is [^<]*lognormal", re.sub("</?(i|sub|sup|span)[^>]*>", "", page)
    )
    assert "The scenarios also differ in" in page


def test_a_method_that_is_always_unbounded_stays_in_a_table_of_mean_widths():
    endless = {"lower": -np.inf, "upper": np.inf, "method": "endless"}
    rows = pd.DataFrame([{"lower": 0, "upper": k, "method": "plain"} for k in (1, 2, 3)] + [endless] * 3).assign(b=0.5)
    keys = {"truth": 0.5, "estimate": "b", "lower": "lower", "upper": "upper", "method": "method"}
    results = coverlab.summarize(rows, "o", report=False, **keys)
    assert "[100%]" in results.table(measure="mean_width")
    assert results.plot("width", measure="mean_width").axes
    with pytest.raises(coverlab.InputError, match="would both be shown as 'X'"):
        results.table(measure=BOTH, labels={"coverage": "X", "median_width": "X"})
