"""A folder stored in format 1 must open, whole, in every later release."""

from pathlib import Path

import pandas as pd
import pytest

import coverlab

FOLDER = Path(__file__).with_name("format_1")


def test_it_opens_and_its_replicates_can_be_made_again():
    results = coverlab.load(FOLDER)
    pd.testing.assert_frame_equal(results.summary, pd.read_parquet(FOLDER / "summary.parquet"), check_dtype=False)
    assert "mls" in results.table()
    kept = pd.read_parquet(FOLDER / "replicates").query("replicate == 7")
    assert results.replay(results.summary.scenario[0], 7).intervals.upper.tolist() == pytest.approx(kept.upper.tolist())
