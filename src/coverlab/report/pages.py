"""HTML reports: one file each, which works offline."""

import base64
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from coverlab.common.variants import value_text
from coverlab.measures.columns import extras, is_estimator, own_column
from coverlab.measures.size import rates_in
from coverlab.report.estimates import estimates_table, on_standard_errors
from coverlab.report.findings import findings
from coverlab.report.names import measure_title
from coverlab.report.overview import effort
from coverlab.report.remarks import on_the_part
from coverlab.report.selection import plain
from coverlab.report.tables import table

MOST_ROWS = 300  # scenarios and levels in a table


def page(template: str, images: Iterable[Path], **values: Any) -> bytes:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("coverlab.report"), autoescape=True, trim_blocks=True)
    contents = [(path.stem, path.read_bytes()) for path in images]
    embedded = [
        (name, base64.b64encode(png).decode(), struct.unpack(">I", png[16:20])[0] * 5 // 8) for name, png in contents
    ]
    return environment.get_template(template).render(images=embedded, **values).encode()


def study_contents(
    summary: pd.DataFrame, failures: pd.DataFrame, about: Mapping[str, Any], parameters: Sequence[str]
) -> dict[str, Any]:
    """What study.html shows besides the figures."""
    study = about.get("study")
    estimates = estimates_table(summary, parameters)
    if len(failures):
        failures = failures.assign(count=failures.groupby(["method", "kind", "message"])["count"].transform("sum"))
        failures = failures.drop_duplicates(["method", "kind", "message"]).head(100)
    return {
        "title": study["name"] if study else "Imported results",
        "study": study,
        "design": _design(study or {}),
        "findings": list(findings(summary, parameters)),
        "estimates": estimates.html() if estimates else "",
        "standard_errors": list(on_standard_errors(summary)),
        "only_estimators": bool(is_estimator(summary).all()),
        "roles": on_the_part(summary),
        "tables": list(_tables(summary, parameters)),
        "failures": failures.to_dict("records"),
        "levels": summary["level"].unique(),
        "scenarios": summary["scenario"].nunique(),
        "parameters": [(name, _listed(summary[name])) for name in parameters],
        "targets": list(summary["target"].unique()),
        "methods": [_method(m) for m in study["methods"]] if study else summary["method"].unique(),
        "effort": effort(summary),
        "versions": about["versions"],
    }


def _design(study: Mapping[str, Any]) -> str:
    """What a study adds to its formula, as the end of a clause."""
    covariates = study.get("covariates") or {}
    if study.get("layout"):
        return f", on the layout {Path(study['layout']).name}"
    return "".join(f", {name} {_covariate(own)}" for name, own in covariates.items())


def _covariate(own: Mapping[str, Any]) -> str:
    source = f"drawn from {own['distribution']}" if "distribution" in own else f"dealt from {own['values']}"
    per = own.get("per")
    return source + (f" per {' and '.join(per) if isinstance(per, list) else per}" if per else "")


def _tables(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[tuple[str, str]]:
    for target, rows in summary.groupby("target", sort=False):
        if len(rows) > MOST_ROWS * rows["method"].nunique():
            continue
        of_estimates = ["bias", "rmse"] if is_estimator(rows).any() else ["bias"] * bool(rows["coverage"].isna().all())
        for measure in ("coverage", "median_width", "power", *of_estimates, "model_se_error", *extras(rows)):
            if own_column(rows, measure).notna().any():
                title = rates_in(rows) if measure == "power" else _in_a_sentence(measure_title(measure))
                yield f"{target}: {title}", table(rows, parameters, "html", measure=measure)


def _in_a_sentence(title: str) -> str:
    return title if title.isupper() else title[0].lower() + title[1:]


def _listed(column: pd.Series) -> str:
    values = [plain(value) for value in column.dropna().unique()]
    return ", ".join(values) if len(values) <= 12 else f"{len(values)} values from {values[0]} to {values[-1]}"


def _method(entry: Mapping[str, Any]) -> str:
    details = [entry["name"]] * (entry["name"] != entry["label"])
    details += [f"{name} = {value}" for name, value in entry["options"].items() if value is not None]
    details += [f"{name} = {', '.join(map(value_text, values))}" for name, values in entry.get("sweep", {}).items()]
    return str(entry["label"]) + (f" ({', '.join(details)})" if details else "")
