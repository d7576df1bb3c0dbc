"""HTML reports: one file each, which works offline."""

import base64
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.common.text import html_table
from coverlab.measures.columns import extras, is_estimator, own_column
from coverlab.measures.size import rates_in
from coverlab.report.choosing import Chosen, chosen
from coverlab.report.estimates import estimates_table, on_estimates, on_standard_errors
from coverlab.report.findings import findings
from coverlab.report.markup import Html
from coverlab.report.remarks import on_the_part
from coverlab.report.studied import explained, studied
from coverlab.report.tables import html_table_of
from coverlab.report.wording import Wording, literal

MOST_ROWS = 300  # scenarios and levels in a table


def page(template: str, images: Iterable[Path | tuple[Path, str]], **values: Any) -> bytes:
    """images: PNG files, each alone or with its caption."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("coverlab.report"), autoescape=True, trim_blocks=True)
    embedded = []
    for image in images:
        path, caption = image if isinstance(image, tuple) else (image, image.stem)
        png = path.read_bytes()
        width = struct.unpack(">I", png[16:20])[0] * 5 // 8
        embedded.append((path.stem, base64.b64encode(png).decode(), width, caption))
    return environment.get_template(template).render(images=embedded, **values).encode()


def study_contents(
    summary: pd.DataFrame, failures: pd.DataFrame, about: Mapping[str, Any], parameters: Sequence[str], **naming: Any
) -> dict[str, Any]:
    """What study.html shows besides the figures. naming: the study's `labels` and `math`."""
    study = about.get("study")
    try:
        found, unlabelled = chosen(summary, parameters, **naming), ""
        Wording(found.labels, "html").methods(summary)
    except InputError as error:  # a mistake in a label must not cost the report
        found, unlabelled = chosen(summary, parameters), f"The study's labels are not used here. {error}"
    wording = Wording(found.labels, "html")
    named = wording.renamed(found.summary)
    model = str(study["model"]) if study else ""
    if len(failures):
        failures = failures.assign(count=failures.groupby(["method", "kind", "message"])["count"].transform("sum"))
        failures = failures.drop_duplicates(["method", "kind", "message"]).head(100)
    return {
        "title": study["name"] if study else "Imported results",
        "unlabelled": unlabelled,
        "wording": wording,
        "written": wording.written,
        "studied": list(studied(found, study, wording)),
        "targets": {
            wording.value("target", name): explained(name, model, wording) for name in summary["target"].unique()
        },
        "methods": {name: wording.written(shown) for name, shown in wording.methods(summary).items()},
        "findings": list(findings(named, found.parameters)),
        "estimates": _estimates(named, found.parameters, wording),
        "on_estimates": list(on_estimates(named)),
        "standard_errors": list(on_standard_errors(named)),
        "only_estimators": bool(is_estimator(summary).all()),
        "roles": list(map(literal, on_the_part(summary))),
        "tables": list(_tables(found, wording)),
        "failures": failures.to_dict("records"),
        "versions": about["versions"],
    }


def _estimates(named: pd.DataFrame, parameters: Sequence[str], wording: Wording) -> tuple[str, Sequence[str]] | None:
    """The table, and its notes."""
    if not (table := estimates_table(named, parameters, wording.setting)):
        return None
    header, *body = (list(map(wording.written, line)) for line in (table.header, *table.rows))
    return Html(html_table(header, body, "l" * table.left + "r" * len(header), "")), table.notes


def _tables(found: Chosen, wording: Wording) -> Iterator[tuple[str, str]]:
    for target, rows in found.summary.groupby("target", sort=False):
        if len(rows) > MOST_ROWS * rows["method"].nunique():
            continue
        of_estimates = ["bias", "rmse"] if is_estimator(rows).any() else ["bias"] * bool(rows["coverage"].isna().all())
        for measure in ("coverage", "median_width", "power", *of_estimates, "model_se_error", *extras(rows)):
            if own_column(rows, measure).notna().any():
                title = wording.measure(rates_in(rows) if measure == "power" else measure)
                table = html_table_of(found._replace(summary=rows, rows=rows), measure)
                yield f"{title} for {wording.value('target', target)}", Html(table)
