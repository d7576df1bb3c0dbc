"""Names in a table or a sentence: the user's labels, else readable ones.

Phrases are put together in one notation, in which $…$ is mathematics and \\$ a dollar. `written` then marks them up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from coverlab.common.errors import InputError
from coverlab.common.formats import GIVEN_WAY
from coverlab.common.labels import Labels
from coverlab.common.text import printable
from coverlab.measures.columns import own_column
from coverlab.report import names
from coverlab.report.markup import MARKUPS, Html, without_tex
from coverlab.report.selection import plain


@dataclass(frozen=True)
class Wording:
    labels: Labels
    format: str

    def written(self, phrase: str) -> str:
        markup = MARKUPS[self.format]
        runs = Labels(math=True).runs(printable(phrase))
        text = "".join(markup.math(run.text) if run.is_math else markup.escape(run.text) for run in runs)
        return Html(text) if self.format == "html" else text

    def users(self, text: str) -> str:
        """A label, a title or a caption."""
        dollar = "$" if self.format in ("latex", "markdown") else r"\$"
        runs = self.labels.runs(" ".join(text.split()))
        return "".join(dollar + run.text + dollar if run.is_math else literal(run.text) for run in runs)

    def name(self, name: str) -> str:
        """Of a parameter or a target."""
        if label := self.labels.of(name):
            return self.users(label)
        if not (symbol := names.symbol(name)):
            return literal(names.words(name))
        return without_tex(symbol) if self.format == "markdown" and not self.labels.math else f"${symbol}$"

    def value(self, column: str, value: Any) -> str:
        if label := self.labels.of_value(column, value):
            return self.users(label)
        return self.name(value) if column == "target" else literal(plain(value))

    def setting(self, values: Mapping[str, Any]) -> str:
        return ", ".join(f"{self.name(name)} = {self.value(name, v)}" for name, v in values.items() if pd.notna(v))

    def measure(self, measure: str) -> str:
        label = self.labels.of(measure.removeprefix(GIVEN_WAY))
        return self.users(label) if label else literal(names.measure_title(measure))

    def methods(self, rows: pd.DataFrame) -> dict[str, str]:
        found = {name: "".join([self.users(label), literal(rest)]) for name, label, rest in labelled(rows, self.labels)}
        shown = list(found.values())
        if alike := [name for name, text in found.items() if shown.count(text) > 1]:
            raise InputError(f"labels: {' and '.join(alike[:2])} would look alike")
        return found

    def renamed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For sentences that name the rows' methods and targets."""
        targets = {target: self.value("target", target) for target in rows["target"].unique()}
        return rows.assign(method=rows["method"].map(self.methods(rows)), target=rows["target"].map(targets))


def labelled(rows: pd.DataFrame, labels: Labels) -> list[tuple[str, str, str]]:
    """Each method, its label, and what stays of its name: a sweep's label replaces the start of its variants' names."""
    methods = rows.drop_duplicates("method")
    found = []
    for name, entry in zip(methods["method"], own_column(methods, "sweep"), strict=True):
        if label := labels.of_value("method", name):
            found.append((name, label, ""))
        elif isinstance(entry, str) and name.startswith(entry) and (label := labels.of_value("method", entry)):
            found.append((name, label, name.removeprefix(entry)))
        else:
            found.append((name, "", name))
    return found


def literal(text: str) -> str:
    return text.replace("$", r"\$")


def listed(phrases: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def in_a_sentence(title: str) -> str:
    """Abbreviations keep their capitals."""
    return title[0].lower() + title[1:] if title[1:2].islower() else title
