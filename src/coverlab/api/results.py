"""`load`: a results folder as an object. Reading one never runs code from it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coverlab.api.keywords import checks_keywords
from coverlab.api.naming import with_names
from coverlab.common.errors import InputError
from coverlab.common.text import Shown, Table
from coverlab.measures.comparing import Comparison, compared
from coverlab.report.overview import overview
from coverlab.report.tables import table
from coverlab.storage.contents import FolderContents, completed_summary, read_contents
from coverlab.storage.older_results import stored_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from coverlab.api.replay import Replay


@dataclass(frozen=True, eq=False, repr=False)
class Results(FolderContents, Shown):
    """A study's results, as `run`, `load`, `combine` and `summarize` return them. Printed, they give an overview.

    Attributes
    ----------
    folder : pathlib.Path
        Where they are stored.
    summary : pandas.DataFrame
        A row for each scenario, level, target and method, with each measure and its Monte Carlo error.
    failures : pandas.DataFrame
        Each method's errors and warnings.
    metadata : dict
        The format version, the study and the package versions.
    parameters : list of str
        The columns of `summary` that are the parameters which the study gave.

    Examples
    --------
    >>> import coverlab
    >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
    >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
    >>> results.parameters
    ['I', 'J', 'icc']
    >>> results.summary["coverage"].round(6).tolist()  # the t interval is exact
    [0.95, 0.95]
    """

    @checks_keywords
    def plot(
        self,
        kind: str = "coverage",
        *,
        target: str | Sequence[str] | None = None,
        methods: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        measure: str | None = None,
        x: str | None = None,
        y: str | None = None,
        row: str | None = None,
        col: str | None = None,
        width: str | float | None = None,
        height: float | None = None,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xlim: Sequence[float | None] | None = None,
        ylim: Sequence[float | None] | None = None,
        colors: Mapping[str, Any] | None = None,
        bands: bool = True,
        legend: bool | str = True,
        notes: bool = True,
        labels: Mapping[Any, str] | None = None,
        math: bool | None = None,
        rc: Mapping[str, Any] | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw one figure.

        Parameters
        ----------
        kind : str, default "coverage"
            "coverage", "width", "power", "size", "bias", "rmse", "tails", "tradeoff", "heatmap", "nested-loop",
            "lollipop", "zip" or "estimates". docs/figures.md describes them.
        target, methods : str or list of str, optional
            The targets, and the labels of the methods, to show. By default all.
        where : dict, optional
            For a column of the summary, the value or the list of values to show.
        measure : str, optional
            A column of the summary, instead of the kind's own measure.
        x, y : str, optional
            The columns on the axes; `y` is a heatmap's. By default they are chosen from what varies.
        row, col : str, optional
            The columns that get a row, or a column, of panels for each value.
        width : {"single", "double"} or float, optional
            3.4 inches, 7 inches, or so many inches.
        height : float, optional
            Of the whole figure, in inches.
        title, xlabel, ylabel : str, optional
            Your own; "" leaves one out.
        xlim, ylim : pair of float, optional
            The axes' limits. None leaves that end as it is.
        colors : dict, optional
            For a method, its colour.
        bands : bool, default True
            Show the Monte Carlo intervals.
        legend : bool or str, default True
            "top", "bottom" or "right"; or inside the first panel, such as "lower left" or "best".
        notes : bool, default True
            Show the small print. If not, its remarks are printed, for your caption.
        labels : dict, optional
            How a method, a target, a parameter, a measure or a value is shown; beside the study's own.
        math : bool, optional
            Whether ``$…$`` in labels and titles is mathematics; by default as in the study.
        rc : dict, optional
            Matplotlib settings, such as ``{"font.size": 9}``. Those in force are heeded too.
        ax : matplotlib.axes.Axes, optional
            Draw a figure of one panel into these axes.

        Returns
        -------
        matplotlib.figure.Figure
            Made without pyplot. Its `savefig` writes it.

        Examples
        --------
        >>> import coverlab
        >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
        >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
        >>> figure = results.plot("coverage", x="icc", width="double")
        >>> float(figure.get_figwidth())
        7.0
        >>> figure.savefig("coverage.pdf")
        """
        from coverlab.api.figures import figure_of  # loads Matplotlib

        return figure_of(
            self,
            kind,
            target=target,
            methods=methods,
            where=where,
            measure=measure,
            x=x,
            y=y,
            row=row,
            col=col,
            width=width,
            height=height,
            title=title,
            xlabel=xlabel,
            ylabel=ylabel,
            xlim=xlim,
            ylim=ylim,
            colors=colors,
            bands=bands,
            legend=legend,
            notes=notes,
            labels=labels,
            math=math,
            rc=rc,
            ax=ax,
            ambient=True,
        )

    @checks_keywords
    def table(
        self,
        format: str = "markdown",
        *,
        measure: str | Sequence[str] = "coverage",
        target: str | Sequence[str] | None = None,
        methods: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        caption: str | None = None,
        label: str | None = None,
        digits: int | Sequence[int | None] | Mapping[str, int] | None = None,
        percent: bool = False,
        mcse: bool = True,
        labels: Mapping[str, str] | None = None,
        math: bool | None = None,
    ) -> str:
        """Make one table, with scenarios down and methods across.

        Parameters
        ----------
        format : {"markdown", "latex", "html", "csv"}, default "markdown"
            The markup.
        measure : str or list of str, default "coverage"
            A column of the summary, or several to stand side by side.
        target, methods : str or list of str, optional
            The targets, and the labels of the methods, to show. By default all.
        where : dict, optional
            For a column of the summary, the value or the list of values to show.
        caption, label : str, optional
            The caption, and the name to refer to, as "tab:coverage". With either, LaTeX gets a table float.
        digits : int, list of int or dict, optional
            The decimals of all measures, or of each. By default enough for the least Monte Carlo error.
        percent : bool, default False
            Whether shares, such as coverage and power, and their errors are percentages.
        mcse : bool, default True
            Whether each value has its Monte Carlo error beside it.
        labels : dict, optional
            The text to show for a method, target, parameter, measure or value. It adds to the study's labels.
        math : bool, optional
            Whether $…$ in labels and the caption is mathematics, in LaTeX and Markdown. By default as in the study.

        Returns
        -------
        str
            The table's markup. A notebook shows it as a table.

        Examples
        --------
        >>> import coverlab
        >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
        >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
        >>> "0.9500" in results.table("latex", where={"icc": 0.8})  # the t interval is exact
        True
        """
        return table(
            completed_summary(self),
            self.parameters,
            format,
            measure=measure,
            target=target,
            methods=methods,
            where=where,
            caption=caption,
            label=label,
            digits=digits,
            percent=percent,
            mcse=mcse,
            **with_names(self.metadata.get("study"), {"labels": labels, "math": math}),
        )

    @checks_keywords
    def report(self, jobs: int | None = None) -> Path:
        """Write report.html, with the figures and tables, to the results folder.

        Parameters
        ----------
        jobs : int, optional
            The number of workers that draw; by default one a core.

        Returns
        -------
        pathlib.Path
            The report, one file that works offline.

        Examples
        --------
        >>> import coverlab
        >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
        >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
        >>> results.report(jobs=1).as_posix()
        'out/report.html'
        """
        from coverlab.api.report import write_report_again  # loads joblib

        return write_report_again(self, jobs).path

    @checks_keywords
    def replay(self, scenario: str | Mapping[str, Any], replicate: int) -> "Replay":
        """Make one replicate again from its seed. Unlike the other methods, this runs the study's plug-ins.

        Parameters
        ----------
        scenario : str or dict
            An id from the summary's `scenario` column; or enough parameters to single one out, as ``{"icc": 0.2}``.
        replicate : int
            Counted from 0.

        Returns
        -------
        Replay
            With the replicate's `data` and `intervals` as DataFrames, and the `tracebacks` of methods that raised.

        Examples
        --------
        >>> import coverlab
        >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
        >>> results = coverlab.run(study | {"replicates": 100}, "out", jobs=1, report=False, progress=False)
        >>> replayed = results.replay({"icc": 0.2}, 7)
        >>> len(replayed.data)  # I × J
        15
        >>> replayed.intervals["method"].tolist()
        ['exact']
        """
        from coverlab.api.replay import replay  # loads joblib

        return replay(self, scenario, replicate)

    @checks_keywords
    def compare(self, new: "Results") -> Comparison:
        """Test whether a rerun agrees with these results, within Monte Carlo error.

        Parameters
        ----------
        new : Results
            The rerun.

        Returns
        -------
        Comparison
            `agree` is True if the two share a cell, and none differs at a false-alarm rate of 0.1% over all of them.
            `differences`, `only_old` and `only_new` are DataFrames; `changes` lists those of versions and settings.

        Examples
        --------
        >>> import coverlab
        >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
        >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
        >>> simulated = coverlab.run(study | {"replicates": 1000}, "rerun", jobs=1, report=False, progress=False)
        >>> results.compare(simulated).agree
        True
        """
        if not isinstance(new, Results):
            raise InputError("compare takes results; for a folder, write compare(coverlab.load(folder))")
        before, after = (_settings(results.metadata) for results in (self, new))
        changes = [
            f"{name}: {value} -> {after[name]}" for name, value in before.items() if after.get(name, value) != value
        ]
        return compared(
            completed_summary(self),
            completed_summary(new),
            list(dict.fromkeys(self.parameters + new.parameters)),
            changes,
        )

    def _parts(self) -> Iterable[Table | str]:
        return overview(completed_summary(self), self.parameters)


def _settings(metadata: dict[str, Any]) -> dict[str, Any]:
    study = stored_study(metadata)
    code = {f"code of {label}": code for label, code in metadata.get("code", {}).items()}
    return {
        **metadata["versions"],
        **{key: study.get(key) for key in ("model", "part", "seed", "content", "null_values")},
        **code,
        **{f"code of the model's {name}": code for name, code in metadata.get("model_code", {}).items()},
    }


@checks_keywords
def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. This never runs code from it.

    Parameters
    ----------
    folder : str or path
        A folder that `run`, `combine` or `summarize` wrote, or its summary.parquet.

    Returns
    -------
    Results
        Its summary, failures and metadata, with methods for figures and tables.

    Raises
    ------
    InputError
        If the folder holds no results, or they are damaged or in a newer format.

    Examples
    --------
    >>> import coverlab
    >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
    >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
    >>> coverlab.load("out").summary.equals(results.summary)
    True
    """
    return Results(**vars(read_contents(folder)))
