"""Data as people save it."""

import contextlib
import io
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same

import coverlab
from coverlab.datafiles.columns import read_columns

ROWS = [("01", 1.5), ("01", -2.25), ("NA", 1003.0), ("NA", 4.0), ("é", 5.125), ("é", 7.0)]
FRAME = pd.DataFrame(ROWS, columns=["g", "y"])
CSV = FRAME.to_csv(index=False, lineterminator="\n")


def read(content, **options):
    Path("d").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_columns("d", ["y"], ["g"], **options)


def binary(write):
    write(out := io.BytesIO())
    return out.getvalue()


FORMS = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "line ends": CSV.replace("\n", "\r"),
    "semicolons": FRAME.to_csv(sep=";", decimal=",").replace("1003", "1.003"),
    "tabs": FRAME.to_csv(sep="\t"),
    "title": "Yields, by batch\n\n" + CSV.replace("g,y", " G , Y").replace("\n", "\n,\n"),
    "write.table": '"g" "y"\n' + "".join(f'"{k}" "{g}" {y}\n' for k, (g, y) in enumerate(ROWS, 1)),
    "xlsx": binary(lambda out: FRAME.to_excel(out, startrow=2)),
    "parquet": binary(FRAME.to_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_data(form):
    assert list(read(FORMS[form]).frame[["g", "y"]].itertuples(index=False, name=None)) == ROWS


def test_wide_missing_and_similar_labels():
    assert read("01;NA;é\n1,5;1003;5,125\n-2,25;4;7\n", wide=True).frame[["g", "y"]].to_numpy().tolist() == list(
        map(list, ROWS)
    )
    frame, notes, _ = read("g,y\na,1\nA ,2\n,3\na,NA\n")
    assert frame.y.tolist() == [1, 2]
    assert "differ only in case or spaces" in notes[0]
    assert "Dropped 2 of 4" in notes[1]
    assert read("g\ty\na\t1,234\n", decimal=",").frame.y.tolist() == [1.234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("g,y\na,1\n\na,<2\n", "row 4: y is '<2'"),
        ("g\ty\na\t1,234\n", "--decimal"),
        ("y,g\n1,5,a\n2,5,a\n", "row 2 has 3 fields"),
        ("g,y,y\na,1,2\n", "2 columns"),
        ("g,y\na,inf\n", "finite"),
        ("g,y\na,1\na,2\nTotal,3\n", "row 4: .Total. looks like a summary"),
        ("g\ty\tz\na\t2.000\t0,25\n", "--decimal"),
        ("g,y\na,\nb,NA\n", "y is missing throughout"),
        ("", "no data"),
    ],
)
def test_what_is_wrong_or_in_doubt_is_named(content, message):
    with pytest.raises(coverlab.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n5,2\n3,lost\n", "row 3, column 'b': y is 'lost'"),
        ("a,b,Mean\n5,3,4\n3,1,2\n", "column 'Mean' looks like a summary"),
        (",a,b\n1,5,3\n2,3,1\nTotal,8,4\n", "row 4: 'Total' looks like a summary"),
    ],
)
def test_a_wide_files_mistakes_are_named(content, message):
    with pytest.raises(coverlab.InputError, match=message):
        read(content, wide=True)


def test_the_scenarios_of_summarize_are_numbers_as_the_file_writes_them():
    def summary(text, **options):
        Path("d").write_text(text)
        columns = {"truth": "t", "estimate": "b", "method": "m", "by": "n,t,site"}
        return coverlab.summarize("d", "o", report=False, **columns, **options).summary

    clean = summary("n,t,site,m,b\n10,0.5,01,a,0.75\n2000,1500,02,a,1501\n")
    assert clean[["n", "truth", "site", "bias"]].to_numpy().tolist() == [[10, 0.5, "01", 0.25], [2000, 1500, "02", 1]]
    german = "n;t;site;m;b\n10;0,5;01;a;0,75\n2.000;1.500;02;a;1501\n"
    with pytest.raises(coverlab.InputError, match=r"row 3: in '2\.000'"):
        summary(german)
    assert_same(summary(german, decimal=","), clean)


PIECES = [*'gya1,,;\t "\n\n\r', "2.5", "NA", "e9", "g,y\n", "a,1\n", "b,2\n"]


@settings(max_examples=200)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode()),
    st.booleans(),
)
def test_only_our_own_errors_come_out(content, wide):
    Path("d").write_bytes(content)
    with contextlib.suppress(coverlab.InputError):
        assert len(coverlab.analyze("d", "y ~ (1|g)", methods="mls", wide=wide).anova) == 2
