"""Whether a study's labels, figures and tables can be made. Each is tried on a summary with made-up numbers."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

import pandas as pd

from coverlab.api.label_checks import label_mistakes
from coverlab.api.naming import with_names
from coverlab.common.errors import InputError
from coverlab.common.formats import EXTRA, FIGURE_KINDS, GIVEN_WAY, TABLE_FORMATS
from coverlab.engines.stand_in import stand_in_summary, with_few_scenarios
from coverlab.plugins.catalog import is_built_in
from coverlab.report.choosing import chosen
from coverlab.report.selection import having
from coverlab.report.tables import table
from coverlab.study.document import Mistakes, Node
from coverlab.study.outputs import read_outputs
from coverlab.study.study import Study

Attempt = Callable[[pd.DataFrame, list[str]], object]  # on a summary and its parameters
Options = Mapping[str, Any]
OF_REPLICATES = ("zip", "estimates")
SELECTING = ("target", "methods", "where", "labels", "math", "method_names")
BASIC = ("measure", "labels", "math", "kind")  # options that change what the others mean


class StandIn:
    def __init__(self, study: Study) -> None:
        self.study, self.few = study, with_few_scenarios(study)
        self.extras = _extras_named([study.document.get(key) for key in ("labels", "figures", "tables")])
        self.small = stand_in_summary(self.few, self.extras)

    @cached_property
    def whole(self) -> pd.DataFrame:
        return self.small if self.few is self.study else stand_in_summary(self.study, self.extras)

    def refusal(self, attempt: Attempt) -> str | None:
        """What works on a few scenarios passes, which keeps a large study quick. Only all of them can refuse."""
        return self._refusal(attempt, self.small) and self._refusal(attempt, self.whole)

    def _refusal(self, attempt: Attempt, summary: pd.DataFrame) -> str | None:
        try:
            attempt(summary, [name for name in self.study.axes if name in summary])
        except (ValueError, TypeError) as error:
            return str(error)
        return None


def check_outputs(study: Study, given: Mapping[str, Node], mistakes: Mistakes) -> None:
    """given: the study's keys, as they were written."""
    stand_in = StandIn(study)
    wrong = label_mistakes(study.document, stand_in.refusal)
    for key, message in wrong.items():
        mistakes.add(Node(None, "", given["labels"].value[key].line), message)
    sound = {key: text for key, text in study.document.get("labels", {}).items() if key not in wrong}
    document = {**study.document, "labels": sound}

    def refusal(make: Callable[..., object], options: Options) -> str | None:
        return stand_in.refusal(lambda summary, parameters: make(summary, parameters, **with_names(document, options)))

    for part in ("figures", "tables"):
        for entry in given[part].items if part in given else ():
            if not _is_well_formed(part, entry):
                continue  # reading the study has said so
            options = entry.plain
            file = options.pop("file")
            make = partial(_figure, study) if part == "figures" else partial(_table, file)
            for option, message in _blamed(options, partial(refusal, make)):
                mistakes.add(Node(None, part, entry.value.get(option, entry).line), f"{file}: {message}")


def _is_well_formed(part: str, entry: Node) -> bool:
    found = Mistakes(part)
    read_outputs(part, entry, found)
    return isinstance(entry.value, dict) and not found.count


def _blamed(options: Options, refusal: Callable[[Options], str | None]) -> Iterator[tuple[str | None, str]]:
    """Each mistake, with the option without which it goes away. An attempt by itself stops at the first."""

    def without(key: str) -> Options:
        return {name: value for name, value in options.items() if name != key}

    while message := refusal(options):
        suspects = sorted(options, key=BASIC.__contains__)
        key = next((key for key in suspects if refusal(without(key)) != message), None)
        yield key, message
        if key is None or key in BASIC:
            return
        options = without(key)


def _table(file: str, summary: pd.DataFrame, parameters: list[str], **options: Any) -> None:
    table(summary, parameters, TABLE_FORMATS[PurePath(file).suffix], **options)


def _figure(study: Study, summary: pd.DataFrame, parameters: list[str], **options: Any) -> None:
    from coverlab.report.figures.plotting import check_figure  # loads Matplotlib

    check_figure(summary, parameters, **options)
    if options.get("kind") in OF_REPLICATES and not study.keep_replicates:
        rows = chosen(summary, parameters, **{key: options.get(key) for key in SELECTING}).rows
        _check_no_plug_in(study, set(having(rows, options.get("measure") or FIGURE_KINDS[options["kind"]])["method"]))


def _check_no_plug_in(study: Study, shown: set[str]) -> None:
    """Replicates that were not kept are made again for the figure."""
    methods = {use.method.function for use in study.uses}
    if not all(is_built_in(function) for function in study.functions if function not in methods):
        raise InputError("a plug-in draws the data, and a figure never runs one; add keep_replicates: true")
    for use in study.uses:
        if use.label in shown and not use.method.built_in:
            raise InputError(
                f"{use.label} is a plug-in, which a figure never runs; add keep_replicates: true, "
                "or select other methods"
            )


def _extras_named(value: Any) -> list[str]:
    """Only the results can tell which further quantities there are, so each that is named is taken to exist."""
    if isinstance(value, dict | list):
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        return list(dict.fromkeys(name for part in parts for name in _extras_named(part)))
    name = str(value).removeprefix(GIVEN_WAY).removesuffix("_mcse")
    return [name] if name.startswith(EXTRA) else []
