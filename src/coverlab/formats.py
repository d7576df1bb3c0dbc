"""The figures and tables that there are. Studies, commands and reports all go by these."""

FIGURE_KINDS = {  # each with the measure that it shows, unless given another
    "coverage": "coverage",
    "width": "median_width",
    "power": "power",
    "tails": "above_truth",
    "tradeoff": "median_width",
    "heatmap": "coverage",
    "nested-loop": "coverage",
    "lollipop": "coverage",
    "zip": "coverage",
    "estimates": "bias",
}
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
TABLE_FORMATS = {".tex": "latex", ".md": "markdown", ".html": "html", ".csv": "csv"}
