"""Sheets as laboratories and raters lay them out. Each must give the values of its plain, long form."""

import contextlib
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import coverlab
from coverlab.datafiles.columns import read_columns

RATINGS = "subject,r1,r2,r3\n101,16,15,14\n102,14,12,16\n103,22,20,22\n104,24,24,22\n105,26,28,28\n106,15,16,17\n"
LOTS = ",a,b,c,d\n1,96.4,97.6,97.2,99.5\n2,95.8,97.7,97.4,101.2\n3,96.7,97.6,97.5,101.3\n4,96.5,97.6,97.4,100.8\n"
GAUGE = pd.MultiIndex.from_product([list("1234"), list("AB"), list("123")], names=["part", "operator", "trial"])
GAUGE = GAUGE.to_frame(index=False).assign(y=np.random.default_rng(1).normal(12, 0.3, 24).round(2))
FACTORS = ["part", "operator"]


def saved(content):
    Path("d").write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return "d"


def values(frame, labels=FACTORS):
    return sorted(frame[[*labels, "y"]].itertuples(index=False, name=None))


def gauge(source, **options):
    return values(read_columns(source, ["y"], FACTORS, **options).frame)


def icc(content, formula, **options):
    done = coverlab.analyze(saved(content), formula, methods="exact", targets="icc", **options)
    return done.intervals[["estimate", "lower", "upper"]].iloc[0].tolist(), " ".join(done.notes)


def across(name):
    return GAUGE.pivot(
        index=[n for n in (*FACTORS[::-1], "trial") if n != name], columns=name, values="y"
    ).reset_index()


def test_raters_across():
    found, notes = icc(RATINGS, "score ~ (1|subject)", across="rater")
    assert found == pytest.approx([0.94359, 0.80202, 0.99107], abs=1e-5)  # R's psych
    assert "r1, r2, r3 hold score; they are repeats" in notes


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (RATINGS, {}),
        (RATINGS, {"ignore": "subject"}),
        (RATINGS.replace("subject", "Proband"), {}),
        (RATINGS.replace("subject", "Proband").replace("\n10", "\n"), {}),
        (RATINGS.replace("subject", "Proband").replace("\n10", "\nS"), {}),
        (RATINGS.replace("subject", "Proband").replace("\n102", "\n877"), {}),
        (RATINGS.replace("subject", "").replace(",r", ",rater "), {}),
    ],
)
def test_wide_refuses_a_row_for_each_subject(content, options):
    with pytest.raises(coverlab.InputError, match="--across rater") as raised:
        icc(content, "score ~ (1|subject)", wide=True, **options)
    assert "--ignore" not in str(raised.value)  # which would make the raters into subjects


def test_gauge_forms():
    assert gauge(saved(across("trial")), across="trial") == values(GAUGE)
    assert gauge(saved(across("part")), across="part", ignore="trial") == values(GAUGE)
    with pytest.raises(coverlab.InputError, match="--ignore 'Versuch'"):
        gauge(saved(across("part").rename(columns={"trial": "Versuch"})), across="part")


def test_a_form_with_summaries_in_each_block_and_each_row():
    blocks = []
    for operator, block in across("part").groupby("operator"):
        own = block[list("1234")]
        for label, row in (("Moyenne", own.mean()), ("Étendue", own.max() - own.min())):
            block = pd.concat([block, pd.DataFrame([{"operator": operator, "trial": label, **row}])])
        blocks.append(block.assign(Moy=block[list("1234")].mean(axis=1)).round(3))
    form, options = saved(pd.concat(blocks)), {"across": "part", "ignore": "trial"}
    with pytest.raises(coverlab.InputError, match=r"row 5: 'A Moyenne'.*row 11: 'B Étendue'.*column 'Moy'"):
        gauge(form, **options)
    assert gauge(form, drop_summaries=True, **options) == values(GAUGE)
    assert len(gauge(form, keep_all=True, **options)) == 50


@pytest.mark.parametrize("names", [("Avg", "SD"), ("平均", "標準偏差"), ("", "")])
def test_summary_rows_in_any_language_or_none(names):
    content = LOTS + f"{names[0]},96.35,97.62,97.38,100.7\n{names[1]},0.39,0.05,0.13,0.83\n"
    with pytest.raises(coverlab.InputError, match=r"row 6.*mean.*row 7.*SD"):
        icc(content, "y ~ (1|lot)", wide=True)
    assert icc(content, "y ~ (1|lot)", wide=True, drop_summaries=True)[0][0] == pytest.approx(0.94183, abs=1e-5)


@pytest.mark.parametrize("statistic", ["mean", "sum", "std"])
def test_a_summary_below_a_long_table(statistic):
    rows = GAUGE.assign(part=GAUGE.part.map({"1": "bolt", "2": "nut", "3": "pin", "4": "rod"}))
    last = pd.DataFrame([{"part": "Gesamt", "operator": "alle", "y": round(rows.y.agg(statistic), 3)}])
    with pytest.raises(coverlab.InputError, match="row 26: 'Gesamt alle' looks like a summary"):
        gauge(saved(pd.concat([rows, last])))


@pytest.mark.slow
def test_chance_does_not_get_ordinary_data_refused():
    rng, refused = np.random.default_rng(2), 0
    for _ in range(150):
        rows, columns, decimals = rng.integers(3, 12), rng.integers(2, 6), rng.integers(0, 2)
        scores = (3 + rng.normal(size=(rows, 1)) + rng.normal(0, 0.5, (rows, columns))).round(decimals)
        frame = pd.DataFrame(scores).add_prefix("r").assign(g=range(rows))
        for source, options in ((frame, {"across": "rater"}), (frame.melt("g", value_name="y"), {})):
            refused += 1
            with contextlib.suppress(coverlab.InputError):
                read_columns(source, ["y"], ["g"], **options)
                refused -= 1
    assert refused == 0


def test_labels_written_once():
    once = saved(GAUGE.assign(part=GAUGE.part.mask(GAUGE.part.duplicated())))
    with pytest.raises(coverlab.InputError, match=r"row 2: part is '1'.*--fill-down"):
        gauge(once)
    assert gauge(once, fill_down=True) == values(GAUGE)
    assert len(gauge(saved(GAUGE.assign(part=GAUGE.part.mask(GAUGE.index.isin([2, 9])))))) == 22


def workbook(edit):
    book = openpyxl.Workbook()
    for row in [["A gauge study"], list(GAUGE), *GAUGE.to_numpy().tolist()]:
        book.active.append(row)
    edit(book.active)
    book.save(out := io.BytesIO())
    Path("d").write_bytes(out.getvalue())
    return "d"


def test_merged_cells_hold_their_value_in_every_row():
    def merge(page):
        for area in [
            "A1:D1",
            *(f"A{k}:A{k + 5}" for k in range(3, 27, 6)),
            *(f"B{k}:B{k + 2}" for k in range(3, 27, 3)),
        ]:
            page.merge_cells(area)

    assert gauge(workbook(merge)) == values(GAUGE)


def test_a_formula_without_a_value_is_an_error_only_where_it_is_needed():
    with pytest.raises(coverlab.InputError, match="row 5: 'y' holds a formula without a stored value"):
        gauge(workbook(lambda page: page.cell(5, 4, "=D3+1")))
    assert gauge(workbook(lambda page: page.cell(5, 3, "=C4+1"))) == values(GAUGE)


def test_missing_values_and_the_levels_that_go_with_them():
    content = saved("g,y\na,1\na,*\na,2\n.,7\n.,8\nb,-999.0\nb,*\nc,4\nc,6\n")
    with pytest.raises(coverlab.InputError, match="--missing"):
        read_columns(content, ["y"], ["g"])
    assert "--missing=-999" in " ".join(read_columns(content, ["y"], ["g"], missing="*").notes)
    frame, notes, _ = read_columns(content, ["y"], ["g"], missing="*,-999")
    assert values(frame, ["g"]) == [("a", 1), ("a", 2), ("c", 4), ("c", 6)]
    assert notes[-2:] == ["Dropped 5 of 9 rows with a missing value.", "Dropped with them: all of g 'b'."]


NAMED = pd.DataFrame(np.random.default_rng(3).normal(50, 1, (8, 3)) + 5 * np.arange(8)[:, None] % 17).round(1)
NAMED = NAMED.set_axis(["Ann", "Bob", "Cem"], axis=1).set_axis(["Ada", "Ben", "Cy", "Dee", "Eli", "Fay", "Gus", "Hal"])


@pytest.mark.parametrize(
    "footer",
    [
        NAMED.describe(),
        NAMED.agg(["count", "mean"]).set_axis(["Anzahl", "Mittel"]),
        NAMED.agg(["min", "max", "mean"]).set_axis(["最小", "最大", "平均"]),
        NAMED.agg(["sem"]).set_axis(["Fehler"]),
        pd.DataFrame([NAMED.mean(), NAMED.mean() - 50], ["Mittel", "Abweichung"]),
    ],
)
def test_a_whole_footer_goes(footer):
    sheet = pd.concat([NAMED, footer.round(2)]).reset_index(names="g")
    frame = read_columns(sheet, ["y"], ["g"], across="rater", drop_summaries=True).frame
    assert sorted(frame.y) == sorted(NAMED.to_numpy().ravel())


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",A,,B,\ng,1,2,1,2\n1,5,6,7,9\n2,4,8,3,1\n", {"across": "h"}, "two rows of headings"),
        ("g,h,y\n,x,1\na,x,2\n,x,4\n,x,3\nb,x,7\n,x,9\n", {"fill_down": True}, "amid their rows"),
        ("g,h,y\na,x,1\n〃,x,2\nb,x,4\n〃,x,3\n", {}, "ditto mark"),
        ("g,h,y\na,x,1\n#REF!,x,2\n", {}, "spreadsheet's error"),
        ("g,h,y\na,x,1\na,x,<2\n", {}, "censored, not missing"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(content, options, message):
    with pytest.raises(coverlab.InputError, match=message):
        read_columns(saved(content), ["y"], ["g", "h"], **options)


def test_wide_warns_of_rows_that_are_subjects():
    assert "use --across" in read_columns(NAMED, ["y"], ["g"], wide=True).notes[-1]
    assert "use --across" not in read_columns(saved(LOTS), ["y"], ["g"], wide=True).notes[-1]


def test_a_mean_of_the_values_before_they_were_rounded():
    exact = NAMED + np.random.default_rng(4).uniform(-0.05, 0.05, NAMED.shape)
    sheet = NAMED.assign(Mittel=exact.mean(axis=1).round(2)).reset_index(names="g")
    for source, options in ((sheet, {"across": "h"}), (sheet.melt("g", var_name="h", value_name="y"), {})):
        assert set(read_columns(source, ["y"], ["g", "h"], drop_summaries=True, **options).frame.h) == set(NAMED)


def test_a_rater_whom_a_summary_leaves_out_stays():
    sheet = NAMED.assign(Differenz=(NAMED.Ann - NAMED.Bob).round(1)).reset_index(names="g")
    later = NAMED.assign(Mittel=NAMED.mean(axis=1).round(2), Kim=NAMED.Ann + 0.7).reset_index(names="g")
    for source, raters in ((sheet, {*NAMED}), (later, {*NAMED, "Kim"})):
        assert set(read_columns(source, ["y"], ["g", "h"], across="h", drop_summaries=True).frame.h) == raters


def test_headings_amid_the_data_and_columns_on_another_scale():
    with pytest.raises(coverlab.InputError, match="row 3 repeats the headings"):
        read_columns(saved("g,1,2,3\na,7,8,9\nb,1,2,3\nb,8,8,7\n"), ["y"], ["g"], across="part")
    sheet = NAMED.assign(Ann_sd=NAMED.Bob / 97, Bob_sd=NAMED.Ann / 89).reset_index(names="g")
    assert "different scales" in " ".join(read_columns(sheet, ["y"], ["g"], across="rater").notes)


def test_low_scores_below_high_ones_are_no_spreads():
    content = "g,Ann,Bob,Cem\nAda,10,10,9\nBen,9,9,8\nCy,1,1,1\nDee,1,0,1\n"
    assert len(read_columns(saved(content), ["y"], ["g"], across="rater").frame) == 12


@pytest.mark.parametrize("spacing", [1, 0.1, 1 / 9, np.pi])
def test_evenly_spaced_values_are_no_sums(spacing):
    for count in range(4, 13):
        frame = pd.DataFrame({"g": np.arange(count) % 2, "y": spacing * np.arange(count)})
        assert len(read_columns(frame, ["y"], ["g"], gaps=True).frame) == count
