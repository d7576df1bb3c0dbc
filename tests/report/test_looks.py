"""What a user can change in a figure, and that its text always has room."""

import io
import pickle
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from extents import drawn_texts, faults
from matplotlib.figure import Figure
from PIL import Image

import coverlab
from coverlab.common.formats import FIGURE_KINDS
from coverlab.report.figures.rendering import save

LONG = {
    "mls": "The modified large-sample interval of Graybill and Wang",
    "wald": "Wald_interval_with_a_name_that_has_no_space_at_all",
    "sigma2_b": "The variance between the groups of the population",
    "I": "Number of laboratories",
    "icc": "Intraclass correlation coefficient in the population",
    "t(5)": "Student's t with five degrees of freedom",
}
ONE = {"I": 3, "distribution": "normal"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = {
        "replicates": 200,
        "level": 0.975,
        "scenarios": {"I": [3, 10], "J": 3, "icc": [0, 0.3, 0.8], "distribution": ["normal", "t(5)"]},
        "methods": ["mls", "wald", {"name": "satterthwaite", "label": "sat"}],
        "targets": "sigma2_b",
    }
    return coverlab.run(study, tmp_path_factory.mktemp("out"), 1, report=False, progress=False)


def texts_of(figure):
    return [" ".join(text.split()) for text, _ in drawn_texts(figure)]


@pytest.mark.slow
@pytest.mark.parametrize("width", ["single", "double"])
@pytest.mark.parametrize("kind", FIGURE_KINDS)
def test_long_labels_have_room_and_the_nominal_level_has_its_tick(results, kind, width):
    where = {"icc": 0.3, "I": 3} if kind in ("zip", "estimates") else {"icc": [0, 0.3]} if kind == "lollipop" else {}
    figure = results.plot(kind, width=width, where=where, labels=LONG, title=" ".join(LONG.values()))
    assert faults(figure) == []
    nominal = {"zip": "97.5", "size": "0.025", "power": "0.025", "tails": "0.0125"}.get(kind, "0.975")
    assert nominal in texts_of(figure) or kind in ("width", "bias", "rmse", "estimates")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"x": "distribution"},
        {"kind": "heatmap", "x": "distribution", "y": "method", "where": {"I": 3}},
        {"legend": "right", "width": "double"},
        {"legend": "bottom", "height": 7, "rc": {"font.size": 11}},
    ],
)
def test_other_arrangements_have_room(results, options):
    assert faults(results.plot(labels=LONG, **options)) == []


def test_an_extreme_level_has_its_tick_and_its_label_room(run):
    figure = run(level=0.999999, targets="mu", methods="exact", engine="quadrature").plot()
    assert faults(figure) == []
    assert any(text.rstrip("0") == "0.999999" for text in texts_of(figure))


@pytest.mark.slow
@pytest.mark.parametrize("where", [ONE, {}])
def test_what_the_user_adds_has_room(results, where):
    figure = results.plot(where=where)
    figure.suptitle("A title\nof two lines")
    figure.axes[-1].set_xlabel("My x")
    figure.axes[0].set_ylabel("My y")
    figure.axes[0].set_title("My panel", loc="center", fontsize=14)
    assert faults(figure) == []
    assert ("ICC" in texts_of(figure)) == (not where)  # the only panel's own label replaces ours
    figure.set_size_inches(8, 6)
    assert faults(pickle.loads(pickle.dumps(figure))) == []
    figure.savefig(io.BytesIO(), format="pdf", bbox_inches="tight")
    assert faults(figure) == []
    figure.subplots_adjust(left=0.4)
    drawn_texts(figure)
    assert figure.axes[0].get_position().x0 == pytest.approx(0.4)


def test_the_settings_in_force_are_heeded_and_kept(results):
    with matplotlib.rc_context({"font.size": 12, "font.family": "serif", "lines.linewidth": 3}):
        figure = results.plot(where=ONE, rc={"axes.linewidth": 2})
    drawn_texts(figure)
    (ax,) = figure.axes
    assert {(text.get_fontsize(), *text.get_fontfamily()) for text in ax.get_yticklabels()} == {(10.5, "serif")}
    assert (ax.lines[-1].get_linewidth(), ax.spines["left"].get_linewidth()) == (3, 2)
    assert matplotlib.rcParams["axes.linewidth"] == matplotlib.rcParamsDefault["axes.linewidth"]


@pytest.mark.parametrize("kind", ["coverage", "heatmap", "lollipop", "zip"])
def test_a_panel_goes_into_the_users_axes(results, kind):
    figure = Figure(figsize=(8, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    where = ONE | ({"icc": 0.3} if kind in ("lollipop", "zip") else {})
    assert results.plot(kind, ax=right, where=where, methods="mls" if kind == "zip" else None) is figure
    assert right.has_data()
    assert not any([left.has_data(), figure.legends, figure.texts])
    assert faults(figure) == []
    with pytest.raises(coverlab.InputError, match="ax holds one panel"):
        results.plot(ax=left)


def test_limits_colours_bands_and_legend(results):
    wishes = {
        "ylim": (0.9, None),
        "xlim": [0.2, 0.9],
        "colors": {"Mine": "red", "satterthwaite": "#00ff00"},
        "height": 2,
    }
    figure = results.plot(where=ONE, bands=False, legend=False, labels={"mls": "Mine"}, xlabel="", ylabel="Y", **wishes)
    (ax,) = figure.axes
    lines = {line.get_label(): line for line in ax.lines}
    assert (ax.get_xlim(), ax.get_ylim()[0], figure.get_figheight()) == ((0.2, 0.9), 0.9, 2)
    assert (lines["mls"].get_color(), lines["sat"].get_color()) == ("red", "#00ff00")
    assert not any([ax.collections, figure.legends])
    assert (figure.get_supxlabel(), figure.get_supylabel()) == ("", "Y")
    # Wald's interval is far below these limits. That is marked, and not hidden.
    assert "▼ off the scale" in figure.texts[0].get_text()


def test_names_are_readable_and_the_users_own(results):
    assert results.plot(where={"I": 3}).axes[1].get_title() == "t(5)"
    labels = {"sat": r"$\chi^2$ at \$5", "t(5)": "Heavy", "I=3": "Few"}
    plain, math = (results.plot(labels=labels, math=math, where={"distribution": "Heavy"}) for math in (False, True))
    assert r"\$\chi^2\$ at \\$5" in texts_of(plain)
    assert {r"$\chi^2$ at \$5", "Few", "$I$ = 10"} <= set(texts_of(math))
    assert r"for $\chi^2$" in math.texts[1].get_text()  # the remark on its failures


def test_without_its_small_print_a_figure_prints_the_remarks(results, capsys):
    assert "left out" not in " ".join(texts_of(results.plot(where=ONE, notes=False)))
    assert "For the caption: Data sets that gave no interval are left out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ylim": [1, 0.9]}, "not below"),
        ({"ylim": [None, -1]}, "beyond that limit"),
        ({"ylim": [90, 100]}, "not in percent"),
        ({"kind": "heatmap", "ylim": [0, 1]}, "no scale"),
        ({"colors": {"mls": "reddish"}}, "no colour"),
        ({"colors": {"msl": "red"}}, "unknown method"),
        ({"rc": {"font.sise": 9}}, "font.size"),
        ({"rc": {"font.size": "big"}}, "rc: "),
        ({"rc": {"text.usetex": True}}, "cannot be set"),
        ({"labels": {"msl": "A"}}, "unknown name"),
        ({"labels": {"mls": "A", "wald": "A"}}, "both be shown"),
        ({"labels": {"mls": r"$\nonsense$"}, "math": True}, "cannot set the mathematics"),
        ({"title": "$x", "math": True}, "never closed"),
        ({"legend": "middle"}, "unknown place"),
    ],
)
def test_a_wish_that_cannot_be_met_is_named(results, options, message):
    with pytest.raises(coverlab.InputError, match=message):
        results.plot(**options)


@pytest.mark.slow
def test_eps_and_tiff(results, cli, caplog):
    flags = "--where", "I=3", "--width", 4, "--height", 2.5, "--ylim", "0.5,", "--colors", "mls=red,wald=0.5"
    for name in ("a.eps", "b.eps", "a.tiff"):
        assert cli("plot", results.folder, *flags, "--out", name)[0] == 0
    assert Path("a.eps").read_bytes() == Path("b.eps").read_bytes()
    assert b"%%BoundingBox: 0 0 288 180" in Path("a.eps").read_bytes()
    assert b"/FontType 42" in Path("a.eps").read_bytes()
    assert "transparency" not in caplog.text
    with Image.open("a.tiff") as image:
        assert (image.mode, image.size, image.info["dpi"]) == ("RGB", (2400, 1500), (600, 600))
        assert (np.asarray(image) == (255, 0, 0)).all(axis=2).any()
    save(results.plot(where=ONE, rc={"savefig.dpi": 300}), "b.tif")
    with Image.open("b.tif") as image:
        assert image.info["dpi"] == (300, 300)


def marks_in(figure):
    drawn_texts(figure)
    return sum(len(line.get_xdata()) for ax in figure.axes for line in ax.lines if line.get_gid() == "off")


@pytest.mark.parametrize(
    ("kind", "limits"),
    [("coverage", "ylim"), ("tails", "ylim"), ("tradeoff", "ylim"), ("nested-loop", "ylim"), ("lollipop", "xlim")],
)
def test_every_value_that_limits_hide_is_marked(results, kind, limits):
    rows = results.summary.query("method == 'wald' and I == 3 and distribution_b == 'normal' and icc > 0")
    assert (rows.coverage < 0.9).all()
    assert (rows.below_truth > 0.1).all()
    ends = (-0.05, 0.05) if kind == "tails" else (0.9, 1)
    figure = results.plot(kind, methods="wald", where=ONE | {"icc": [0.3, 0.8]}, **{limits: ends})
    assert marks_in(figure) == 2
    assert "off the scale" in figure.texts[0].get_text()
    for ax in figure.axes:
        ax.set(**{limits: (-1, 1)})
    assert marks_in(figure) == (2 if kind == "nested-loop" else 0)  # there, the steps are in the way


def test_a_second_call_keeps_the_first_in_view(results):
    left, right = Figure().subplots(1, 2, sharey=True)
    for method, ax in (("wald", left), ("mls", right), ("mls", left)):
        results.plot(methods=method, where=ONE, ax=ax)
    assert marks_in(left.figure) == 0
    assert [text.get_text() for text in left.get_legend().texts] == ["wald", "mls"]


def test_a_colour_is_not_given_twice_and_a_number_labels_one_parameter(results):
    (ax,) = results.plot(where=ONE, colors={"mls": "#D55E00"}).axes
    assert len({line.get_color().lower() for line in ax.lines if line.get_label() in ("mls", "wald")}) == 2
    with pytest.raises(coverlab.InputError, match="write I=3"):
        results.plot(labels={3: "Few"})
    with pytest.raises(coverlab.InputError, match="both be shown as 'J'"):
        results.table(labels={"I": "J"})
    assert len(results.plot(labels={"I": "Labs"}, where={"Labs": 3}).axes) == 2
