"""The oracle is Matplotlib's own Axes."""

import io

import numpy as np
import pytest
from matplotlib.axes import Axes
from PIL import Image

from coverlab.report.figures import panels


def pixels(figure):
    with io.BytesIO() as png:
        figure.savefig(png, format="png", dpi=100)
        return np.asarray(Image.open(png))


def as_drawn(figure):
    pass


def with_a_red_label(figure):
    figure.axes[0].get_yticklabels()[1].set_color("red")


def with_other_sides(figure):
    figure.axes[0].tick_params(right=True, labelright=True, labelrotation=30, direction="in")
    figure.axes[1].invert_xaxis()
    figure.axes[1].grid(axis="x", linestyle="--")


@pytest.mark.parametrize(
    ("kind", "change"), [("width", as_drawn), ("coverage", with_a_red_label), ("coverage", with_other_sides)]
)
def test_every_pixel_is_as_matplotlib_has_it(run, monkeypatch, kind, change):
    results = run(scenarios={"I": [3, 9], "J": 3, "sigma2_b": [0, 0.1, 1, 30]}, targets="sigma2_b")
    quick = results.plot(kind)
    monkeypatch.setattr(panels, "QuickAxes", Axes)
    plain = results.plot(kind)
    for figure in (quick, plain):
        change(figure)
    np.testing.assert_array_equal(pixels(quick), pixels(plain))
    assert len(quick.axes[1].yaxis.majorTicks) == 1 < len(plain.axes[1].yaxis.majorTicks)
