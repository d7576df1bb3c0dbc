"""What the studies' scripts share."""

from pathlib import Path

import coverlab

ROOT = Path(__file__).resolve().parents[1]


def run(name: str) -> coverlab.Results:
    """Run configs/NAME.yaml into results/NAME, with the figures that it lists."""
    return coverlab.run(ROOT / f"configs/{name}.yaml", ROOT / f"results/{name}")


def ranges(results: coverlab.Results, by: list[str], *measures: str) -> None:
    """Print and store the least and the greatest of each measure, which are what the findings quote."""
    table = results.summary.groupby(by, sort=False)[list(measures)].agg(["min", "max"]).round(3).to_string()
    (results.folder / "ranges.txt").write_text(table + "\n", encoding="utf-8")
    print(table)
