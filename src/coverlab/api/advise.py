"""How each interval of an analysis behaves in the user's own design, and which to report."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.analysis.allowance import FAST_REPLICATES, Allowance, allowance
from coverlab.analysis.effort import duration
from coverlab.analysis.estimated import Point
from coverlab.analysis.fit import Fitted
from coverlab.analysis.pilot import entry_of, layout_of
from coverlab.analysis.plausible import Plausible, plausible
from coverlab.common.errors import InputError, tell
from coverlab.engines.in_memory import scratch_checkpoint, summary_of
from coverlab.measures.verdicts import (
    DOUBT,
    FALLS_SHORT,
    NEGLIGIBLE,
    SLACK,
    charged_widths,
    misses,
    narrowest,
    standings,
)
from coverlab.methods.applying import Use
from coverlab.models.mixed.data import MixedData
from coverlab.report.digits import errors
from coverlab.storage.checkpoint import Checkpoint

NOTE = (
    "Advice assumes normality. 'coverage' is that of a method's intervals in this design at the estimates, and 'worst' "
    "its lowest over their plausible range; brackets hold a simulation's error. 'fails' is the share of data sets "
    "without an interval, and its highest. A method holds if it is shown to miss or fail at most 1.2 α of the time "
    "throughout; one that could not be the best is left undecided. 'report' marks the usually narrowest that holds."
)

TIE = 0.05  # widths are compared at mere estimates, so a smaller gain is no reason to leave a simpler method
WORTH_TELLING = 20  # seconds
IN_UNITS = ("bayes_gamma", "bayes_uniform_icc")  # their priors depend on the data's unit
AT_ESTIMATES = 0  # the first point
FIRST_POINTS = 2  # after that one, at which most methods that will not be the best have shown it


class Pair(NamedTuple):
    label: str
    target: str


class Trial(NamedTuple):
    """A method on a target at one plausible point: a row of a summary."""

    target: str
    label: str
    point: int  # its place among the points


def advised(
    intervals: pd.DataFrame,
    fitted: Fitted,
    uses: Sequence[Use],
    level: float,
    content: float,
    seed: int,
    are_named: bool,
    only: Collection[str] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The intervals, with columns on each method's coverage and failures, its `verdict`, and `recommended`; and notes.

    are_named: the user chose the methods, so each is judged however long that takes.
    only: the targets for which just the best method is asked for. No more is then judged than it takes to find it.
    """
    if fitted.has_no_fit:
        raise InputError(f"there can be no advice: {fitted.degeneracy}")
    uses = [use for use in uses if not use.method.test]
    if not uses:
        raise InputError("advice is about intervals, and the chosen methods give none")
    settings = {"model": fitted.model.name, "part": fitted.model.part, "level": level, "content": content, "seed": seed}
    around = plausible(fitted)
    allowed = allowance(uses, fitted.data, points=1 + len(around.ratios), are_named=are_named)
    if allowed.seconds > WORTH_TELLING:
        tell(f"The advice may take {duration(allowed.seconds)} on one slow core.")
    # A method that gave no interval for this data cannot be reported.
    returned = intervals[intervals["lower"].notna()]
    usable = set(_pairs(returned))

    with scratch_checkpoint() as checkpoint:
        evidence = _Evidence(settings | _layout(fitted), uses, allowed, checkpoint)
        trials = evidence.first_trials(fitted, around)
        if not trials:
            raise InputError("there can be no advice: at the estimates, none of these targets has a true value")
        # Methods that share a fit get replicates for each other's sake, so leaving one out could change the best.
        is_short = only is not None and not allowed.sharing
        changed = evidence.add_for_the_best(trials, only or (), usable) if is_short else evidence.add(trials)
        while trials := [
            trial for rows in evidence.by_target(changed) for trial in evidence.worth_more(_among(rows, usable))
        ]:
            changed = evidence.add(trials)
    advice = pd.concat(_advice(rows, _among(rows, usable)) for rows in evidence.by_target())
    rows = intervals.join(advice, on=["target", "method"])
    return rows.assign(recommended=rows["recommended"].eq(True)), [NOTE, *allowed.notes]


def _layout(fitted: Fitted) -> dict[str, Any]:
    """The keys of a study on the data's own rows. Plain labels keep the reader from remarking on them each time."""
    if not isinstance(fitted.data, MixedData):
        return {}
    layout = layout_of(fitted.data)
    for factor, labels in fitted.data.levels.items():
        layout[factor] = layout[factor].cat.rename_categories([f"level {k + 1}" for k in range(len(labels))])
    return {"layout": layout, "covariates": list(layout.select_dtypes(float))}


class _Evidence:
    """The latest row of summary for each trial."""

    def __init__(
        self, settings: Mapping[str, Any], uses: Sequence[Use], allowed: Allowance, checkpoint: Checkpoint
    ) -> None:
        self.settings, self.allowed, self.checkpoint = settings, allowed, checkpoint
        self.uses = {use.label: use for use in uses if allowed.counts[use.label]}
        self.points: list[Point] = []
        self.rows: dict[Trial, dict[str, Any]] = {}

    def first_trials(self, fitted: Fitted, around: Plausible) -> list[Trial]:
        def has_truth(target: str, point: Point) -> bool:
            """A correlation has none beside a variance of 0."""
            return not (target.startswith("rho_") and fitted.model.undefined(target, point))

        trials = []
        for use in self.uses.values():
            for target in (target for target in use.targets if has_truth(target, around.estimates)):
                for point in (fitted.sizes | p for p in _points_for(use, target, around) if has_truth(target, p)):
                    if point not in self.points:
                        self.points.append(point)
                    trials.append(Trial(target, use.label, self.points.index(point)))
        return list(dict.fromkeys(trials))

    def by_target(self, targets: Collection[str] | None = None) -> list[pd.DataFrame]:
        """One-sided limits are set apart, since they compete only with those of their side."""
        trials = [trial for trial in self.rows if targets is None or trial.target in targets]
        rows = pd.DataFrame([self.rows[trial] for trial in sorted(trials, key=self._order)])
        side = rows["method"].map({label: use.bound or "" for label, use in self.uses.items()})
        return [own for _, own in rows.groupby(["target", side], sort=False)]

    def add(self, trials: Sequence[Trial]) -> set[str]:
        """Run each with its next number of replicates, and return the targets that have new rows.

        Those that can be integrated never come again.
        """
        wanted: dict[tuple[int, str, int], list[Pair]] = defaultdict(list)  # by replicates, engine and point
        for trial in self._with_sharers(trials):
            # For quadrature to find that a prior has a unit, it would build tables for absurd ones.
            engine = "monte-carlo" if self.uses[trial.label].method.name in IN_UNITS else "auto"
            wanted[self._next_count(trial), engine, trial.point].append(Pair(trial.label, trial.target))
        # Points that want the same make one study.
        studies: dict[tuple[int, str, tuple[Pair, ...]], list[int]] = defaultdict(list)
        for (replicates, engine, point), pairs in wanted.items():
            studies[replicates, engine, tuple(pairs)].append(point)
        for (replicates, engine, shared), points in studies.items():
            self._run(replicates, engine, points, shared)
        return {pair.target for pairs in wanted.values() for pair in pairs}

    def add_for_the_best(self, trials: Sequence[Trial], targets: Collection[str], usable: set[Pair]) -> set[str]:
        """As `add`, for these targets and those of plug-ins. A costly method is dropped once it cannot be the best."""
        wanted = {*targets, *(trial.target for trial in trials if not self.uses[trial.label].method.built_in)}
        trials = [trial for trial in trials if trial.target in wanted] or trials
        costly = [trial for trial in trials if _is_costly(self.uses[trial.label])]
        self.add([trial for trial in trials if trial not in costly])
        for last_point in (AT_ESTIMATES, FIRST_POINTS):
            self.add([trial for trial in costly if trial.point <= last_point])
            costly = [trial for trial in costly if trial.point > last_point]
            to_come = Counter(Pair(trial.label, trial.target) for trial in costly)
            by_target = self.by_target({trial.target for trial in costly}) if costly else []
            out = {pair for rows in by_target for pair in _out_of_the_running(rows, to_come, usable)}
            self.rows = {trial: row for trial, row in self.rows.items() if Pair(trial.label, trial.target) not in out}
            costly = [trial for trial in costly if Pair(trial.label, trial.target) not in out]
        self.add(costly)
        return {trial.target for trial in self.rows}

    def _with_sharers(self, trials: Sequence[Trial]) -> list[Trial]:
        """Where a point's data sets are fitted again, all that needs only that fit comes nearly free."""
        refitted = {trial.point for trial in trials if trial.label in self.allowed.sharing}
        sharers = [trial for trial in self.rows if trial.point in refitted and trial.label in self.allowed.sharing]
        return list(dict.fromkeys([*sharers, *trials]))

    def worth_more(self, rows: pd.DataFrame) -> list[Trial]:
        """Of one target's rows. The fast methods go first, as they may leave the slow ones no chance."""
        trials = [trial for label in _contenders(rows) for trial in self._open(rows[rows["method"] == label])]
        return [trial for trial in trials if not self.uses[trial.label].is_slow] or trials

    def _open(self, rows: pd.DataFrame) -> list[Trial]:
        """One method's next trials. Its worst point goes ahead, since that is where it will be ruled out."""
        rate = misses(rows)
        enough = NEGLIGIBLE if self.allowed.counts[rows["method"].iloc[0]] == FAST_REPLICATES else SLACK
        unsettled = rows[(rows["replicates"] > 0) & (rate.at_most(DOUBT) > (1 + enough) * rate.alpha)]
        ordered = unsettled.sort_values("coverage_unconditional", kind="stable")
        trials = [Trial(row.target, row.method, row.point) for row in ordered.itertuples()]
        counts = {trial: count for trial in trials if (count := self._next_count(trial))}
        lagging = [trial for trial, count in counts.items() if count == min(counts.values())]
        are_level = len(lagging) == len(trials)
        return lagging[:1] if are_level else lagging

    def _next_count(self, trial: Trial) -> int:
        """0 once it has had the most."""
        so_far = self.rows[trial]["replicates"] if trial in self.rows else 0
        return next((count for count in self.allowed.counts[trial.label] if count > so_far), 0)

    def _run(self, replicates: int, engine: str, places: Sequence[int], pairs: Sequence[Pair]) -> None:
        targets = defaultdict(list)
        for label, target in pairs:
            targets[label].append(target)
        methods = [entry_of(self.uses[label], own) for label, own in targets.items()]
        scenarios = [self.points[place] for place in places]
        study = {
            **self.settings,
            "engine": engine,
            "replicates": replicates,
            "scenarios": scenarios,
            "methods": methods,
        }
        jobs = None if any(self.uses[label].is_slow for label in targets) else 1
        summary = summary_of(study, jobs, self.checkpoint)
        summary["point"] = np.array(places)[pd.factorize(summary["scenario"])[0]]
        for row in summary.to_dict("records"):
            self.rows[Trial(row["target"], row["method"], row["point"])] = row

    def _order(self, trial: Trial) -> tuple[bool, int, int]:
        """A tie goes to the method that comes first: `exact`, and then the simpler."""
        return self.uses[trial.label].method.name != "exact", list(self.uses).index(trial.label), trial.point


def _points_for(use: Use, target: str, around: Plausible) -> list[Point]:
    """A plug-in may depend on anything."""
    by_mean = target == "cv" or not use.method.built_in
    by_unit = use.method.name in IN_UNITS or not use.method.built_in
    means = around.means if by_mean else []
    units = around.units if by_unit else []
    return [around.estimates, *around.ratios, *means, *units]


def _among(rows: pd.DataFrame, usable: set[Pair]) -> pd.DataFrame:
    return rows.loc[np.array([pair in usable for pair in _pairs(rows)], bool)]


def _pairs(rows: pd.DataFrame) -> list[Pair]:
    return list(map(Pair, rows["method"], rows["target"]))


def _at_estimates(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["point"] == AT_ESTIMATES]


def _is_costly(use: Use) -> bool:
    """A built-in method that is simulated, at each point anew."""
    return use.method.built_in and (use.is_slow or use.raw or use.method.name in IN_UNITS)


def _out_of_the_running(rows: pd.DataFrame, points_to_come: Mapping[Pair, int], usable: set[Pair]) -> list[Pair]:
    """Of one target's methods that are known at only some points, those that no other point could make the best."""
    to_come = np.array([points_to_come.get(pair, 0) for pair in _pairs(rows)]) * (rows["point"] == AT_ESTIMATES)
    # Copies stand for the points to come, so that being below the level is judged as strictly as it would be with them.
    standing = standings(rows.iloc[np.repeat(np.arange(len(rows)), 1 + to_come)].reset_index(drop=True))
    is_out = standing["verdict"] == FALLS_SHORT

    is_integrated = rows.groupby("method")["replicates"].transform("max") == 0
    settled = _among(_at_estimates(rows[is_integrated & (to_come == 0)]), usable)
    sure = standing[standing.index.isin(settled["method"]) & ~standing["below"]]
    if not (widths := charged_widths(settled, sure)).empty:
        to_beat = widths.min(axis=None)
        typical = _at_estimates(rows).set_index("method")["median_width"]
        is_out |= standing["below"] | (typical.reindex(standing.index) > to_beat + TIE * abs(to_beat))
    # One stays in any case, so that the target shows as judged.
    return [pair for pair in _pairs(rows[to_come > 0]) if is_out[pair.label] and not is_out.all()]


def _contenders(rows: pd.DataFrame) -> list[str]:
    """The methods on which the choice may still turn."""
    standing = standings(rows)
    typical = _at_estimates(rows).set_index("method")
    alive = standing[(standing["verdict"] != FALLS_SHORT) & np.isfinite(typical["median_width"])]
    widths = charged_widths(typical.reset_index(), standing)
    if widths.empty:
        return list(alive.index)
    (leader, *_), _ = narrowest(typical.reset_index(), standing, TIE)
    to_beat = widths[leader].iloc[0]
    at_best = typical["median_width"][alive.index]  # without the charge, which replicates may take off
    narrower = at_best + TIE * at_best.abs() < to_beat
    outright = ~alive["below"]  # not known to cover less than the level, which counts before any width
    could_win = narrower & outright if outright[leader] else narrower | outright
    rivals = [label for label in alive.index[could_win] if label != leader]
    # A leader that is simulated may yet turn out to lead by covering less.
    return [*rivals, leader] if outright.drop(leader).any() else rivals


def _advice(rows: pd.DataFrame, usable: pd.DataFrame) -> pd.DataFrame:
    """For one target."""
    rows = rows.assign(coverage_mcse=errors(rows, "coverage"))
    typical = _at_estimates(rows).set_index("method")
    worst = rows.sort_values("coverage", kind="stable").drop_duplicates("method").set_index("method")
    best, _ = narrowest(_at_estimates(usable), standings(usable), TIE)
    advice = typical[["target", "coverage", "coverage_mcse"]].assign(
        worst_coverage=worst["coverage"],
        worst_coverage_mcse=worst["coverage_mcse"],
        failure_rate=typical["failure_rate"],
        worst_failure_rate=rows.groupby("method")["failure_rate"].max(),
        verdict=standings(rows)["said"],
        recommended=typical.index.isin(best[:1]),
    )
    return advice.reset_index().set_index(["target", "method"])
