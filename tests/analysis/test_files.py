"""Data as people save it."""

import contextlib
import io
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coverlab
from coverlab.analysis.reading import read_columns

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
    frame, notes = read("g,y\na,1\nA ,2\n,3\na,NA\n")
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
        ("", "no data"),
    ],
)
def test_what_is_wrong_or_in_doubt_is_named(content, message):
    with pytest.raises(coverlab.InputError, match=message):
        read(content)


PIECES = [
    "g",
    "y",
    "a",
    "1",
    "2.5",
    "NA",
    "e9",
    ",",
    ",",
    ";",
    "\t",
    " ",
    '"',
    "\n",
    "\n",
    "\r",
    "g,y\n",
    "a,1\n",
    "b,2\n",
]


@settings(max_examples=200)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode()),
    st.booleans(),
)
def test_only_our_own_errors_come_out(content, wide):
    Path("d").write_bytes(content)
    with contextlib.suppress(coverlab.InputError):
        assert len(coverlab.analyze("d", "y ~ (1|g)", methods="mls", wide=wide).anova) == 2
