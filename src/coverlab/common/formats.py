"""The columns, figures and tables that there are. Models, studies, commands and reports all go by these."""

MEASURES = (
    *("failure_rate", "coverage", "above_truth", "below_truth", "coverage_unconditional"),
    *("mean_width", "median_width", "unbounded_rate", "power", "interval_score"),
    *("bias", "empirical_se", "rmse", "negative_rate", "model_se", "coverage_difference", "width_ratio"),
)
# The summary's own columns, whose names no parameter can have.
RESERVED = frozenset(
    {"scenario", "target", "method", "level", "truth", "replicates", "engine", "quadrature_error"}
    | {measure + suffix for measure in MEASURES for suffix in ("", "_mcse")}
)
# Further columns, which give way to a parameter of the same name.
YIELDING = ("size", "null_value", "part", "bound", "sweep", "relative_bias", "model_se_error")
GIVEN_WAY = "coverlab_"  # before the name of a column that has given way
COVERAGES = ("coverage", "coverage_unconditional")
SHARES = (*COVERAGES, "above_truth", "below_truth", "power", "failure_rate", "unbounded_rate", "negative_rate")
# These leave out the replicates that gave no interval.
OF_RETURNED = (
    *("coverage", "above_truth", "below_truth", "power", "unbounded_rate"),
    *("mean_width", "median_width", "interval_score", "coverage_difference", "width_ratio"),
)
# These leave out the replicates that gave no estimate.
OF_ESTIMATES = ("bias", "relative_bias", "empirical_se", "rmse", "negative_rate", "model_se", "model_se_error")
WIDTHS = ("mean_width", "median_width", "interval_score", "width_ratio")

FIGURE_KINDS = {  # each with the measure that it shows, unless given another
    "coverage": "coverage",
    "width": "median_width",
    "power": "power",
    "size": "size",
    "bias": "bias",
    "rmse": "rmse",
    "tails": "above_truth",
    "tradeoff": "median_width",
    "heatmap": "coverage",
    "nested-loop": "coverage",
    "lollipop": "coverage",
    "zip": "coverage",
    "estimates": "bias",
}
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".tif", ".tiff")
TABLE_FORMATS = {".tex": "latex", ".md": "markdown", ".html": "html", ".csv": "csv"}

# What a method returns besides its limits and its estimate.
SE, EXTRA = "se", "extra_"  # the second is put before a further quantity's own name
ESTIMATOR = "_estimator"  # 1 where the answer has an estimate, and names neither limit


def is_result_column(name: str) -> bool:
    return name in RESERVED or name.removesuffix("_mcse") in YIELDING or name.startswith((EXTRA, GIVEN_WAY))
