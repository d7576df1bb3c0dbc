"""The files of Stata, SPSS, SAS and R, and others that are not text."""

import gzip
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import coverlab
from coverlab.datafiles.columns import read_columns

CODED = pd.DataFrame({"g": [1, 1, 2, 2, 3, np.nan], "y": [10.1, 10.3, 11.2, 99, 9.4, 9.9]})
NAMES = {1: "low", 2: "high"}
ROWS = [("low", 10.1), ("low", 10.3), ("high", 11.2), ("high", 99), ("3", 9.4)]


def read(**options):
    frame, notes, _ = read_columns("d", ["y"], ["g"], **options)
    assert list(frame.g.cat.categories) == ["low", "high", "3"]
    return list(frame[["g", "y"]].itertuples(index=False, name=None)), " ".join(notes)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    labels = {"g": NAMES, "y": {99: "refused"}}
    CODED.astype("float32").to_stata("d", write_index=False, version=version, value_labels=labels)
    rows, notes = read()
    assert rows == ROWS
    assert "taken as numbers: 99 (refused)" in notes
    assert read(missing="refused")[0] == [row for row in ROWS if row[1] != 99]


def test_spss_with_its_own_missing_values(monkeypatch):
    pyreadstat.write_sav(CODED, "d", variable_value_labels={"g": NAMES}, missing_ranges={"y": [99]})
    assert read()[0] == [row for row in ROWS if row[1] != 99]
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(coverlab.InputError, match=r"coverlab\[formats\]"):
        read()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("compress", ["TRUE", "FALSE", "'xz'"])
def test_r(compress):
    g = "factor(c(1, 1, 2, 2, 3, NA), labels = c('low', 'high', '3'))"
    frame = f"data.frame(g = {g}, y = c(10.1, 10.3, 11.2, 99, 9.4, 9.9))"
    subprocess.run(["Rscript", "-e", f"saveRDS({frame}, 'd', compress = {compress})"], check=True)
    assert read()[0] == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\0" * 12 + b"\xc2\xea\x81\x60" + b"\0" * 300, "cannot be read as a SAS file"),
        (b"<stata_dta>" + b"\0" * 99, "cannot be read as a Stata file"),
        (gzip.compress(b"g,y\n1,2\n"), "unpack it"),
        (gzip.compress(b"RDX3\nX\n"), "saveRDS"),
        (b"\xd0\xcf\x11\xe0" + b"\0" * 99, "old xls"),
        (b"\0\xd8" * 51 + b"\0", "not text"),
        (np.arange(99.0).tobytes(), "not text"),
        (np.random.default_rng(1).integers(1, 256, 999).astype("u1").tobytes(), "not text"),
    ],
    ids=range(8),
)
def test_a_binary_file_is_told_what_it_is(content, message):
    Path("d").write_bytes(content)
    with pytest.raises(coverlab.InputError, match=message) as raised:
        read()
    assert "utf-16" not in str(raised.value).lower()


@pytest.mark.parametrize(
    ("name", "encoding", "message"),
    [("my\u00a0study", "utf-8", "no-break space"), *((name, "cp932", "cp932") for name in ("表示", "能力", "あ"))],
)
def test_a_studys_name_is_not_blamed_for_its_files_faults(name, encoding, message):
    Path("s.yaml").write_bytes(f"name: {name}\nscenarios: {{I: 3, J: 2, icc: 0.5}}\nmethods: [mls]\n".encode(encoding))
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.run("s.yaml")
