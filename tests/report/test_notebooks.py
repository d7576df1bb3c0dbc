"""What a notebook asks of a result."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from matplotlib.image import imread
from support import row

import coverlab

LABEL = "<b>$x$ & y"


def table_rows(shown):
    root = ElementTree.fromstring(shown._repr_html_())
    return [[cell.text or "" for cell in line] for line in root.iter("tr")]


def test_results_replays_and_comparisons_are_html_tables(run):
    study = {"methods": [{"name": "wald", "label": LABEL}], "targets": "sigma2_b"}
    results = run(**study)
    header, line = table_rows(results)
    assert line[header.index("method")] == LABEL
    assert line[header.index("coverage (MCSE)")].startswith(f"{row(results).coverage:.4f}")

    replayed = results.replay(row(results).scenario, 7)
    assert table_rows(replayed)[-1][:3] == ["sigma2_b", LABEL, f"{replayed.intervals.estimate[0]:.5g}"]
    other = run(**study | {"methods": [{"name": "mls", "label": LABEL}]})
    assert any(LABEL in line and "coverage" in line for line in table_rows(results.compare(other)))


def test_an_analysis_is_html_tables():
    frame = pd.DataFrame({"g": [LABEL, LABEL, "b", "b"], "y": [1, 3, 7, 11]})
    lines = table_rows(coverlab.analyze(frame, "y ~ (1|g)", methods="unpooled"))
    assert lines[1][:5] == ["g", "1", "49", "49", "9.8"]
    assert lines[-2][:3] == ["group_mean", f"unpooled: {LABEL}", "2"]


def test_a_figure_shows_without_pyplot_and_embeds_its_fonts_whoever_saves_it(run):
    figure = run(targets="sigma2_b").plot()
    assert np.ptp(imread(io.BytesIO(figure._repr_png_()[0]))) == 1
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in pdf.getvalue()
