"""What a summary shows: which methods hold their level, where each is worst, and the narrowest of those that hold."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from coverlab.measures.columns import is_estimator, sides
from coverlab.measures.verdicts import FALLS_SHORT, HOLDS, UNDECIDED, narrowest, plainly_narrowest, standings
from coverlab.report.digits import percent, printed, with_error
from coverlab.report.remarks import left_out
from coverlab.report.selection import changing
from coverlab.report.wording import Wording, listed


class MethodFinding(NamedTuple):
    method: str
    verdict: str
    said: str
    needs_replicates: bool
    lowest: str  # coverage, with failures as misses
    where: dict[str, Any]
    fails: str


class Finding(NamedTuple):
    target: str
    level: float
    side: str  # of one-sided limits; else empty
    methods: list[MethodFinding]
    narrowest: list[str]
    wins: int
    scenarios: int
    rivals: tuple[str, ...] = ()  # between which noise leaves it open, if none is the narrowest

    def having(self, verdict: str) -> list[str]:
        return [found.method for found in self.methods if found.verdict == verdict]

    def verdicts(self, wording: Wording) -> Iterator[str]:
        """A sentence for those that hold, and one for each of the others."""
        scope = "in every scenario" if self.scenarios > 1 else "in this scenario"
        if outright := [found.method for found in self.methods if found.said == HOLDS]:
            yield f"{listed(outright)} {'hold their' if len(outright) > 1 else 'holds its'} level {scope}."
        for found in self.methods:
            where = wording.setting(found.where)
            lowest = f"its {'lowest ' * (self.scenarios > 1)}coverage{', with failures as misses,' * bool(found.fails)}"
            lowest += f" is {found.lowest}{', at ' * bool(where)}{where}"
            if found.verdict == FALLS_SHORT:
                yield f"{found.method} falls short: {lowest}."
            elif found.verdict == UNDECIDED:
                missing = "" if found.said == UNDECIDED else ", and lacks some scenarios"
                yield f"{found.method} is shown neither to hold nor to fall short{missing}: {lowest}."
            elif found.said != HOLDS:
                yield f"{found.method} is below its level, but within the slack: {lowest}."

    @property
    def conclusion(self) -> str:
        """What follows the narrowest methods' names, or stands in their place."""
        if self.narrowest:
            # One that holds only within the slack may be narrower still.
            passed_over = {found.said == HOLDS for found in self.methods if found.verdict == HOLDS} == {True, False}
            is_outright = all(found.said == HOLDS for found in self.methods if found.method in self.narrowest)
            among = "Among those that hold" + " outright" * (passed_over and is_outright)
            sentences = [f"{among}, no other is over 1% narrower in {self.wins} of {self.scenarios} scenarios."]
            sentences = sentences if len(self.having(HOLDS)) > 1 else []
            if any(found.said != HOLDS for found in self.methods if found.method in self.narrowest):
                sentences.append("It holds only within the slack; no method of finite width holds outright.")
        elif self.rivals:
            sentences = [
                f"{self.rivals[0]} is narrower than {self.rivals[1]}, but may be so by chance or by covering less; "
                "more replicates would tell."
            ]
        elif self.having(HOLDS):
            sentences = ["No method both holds its level and has a finite median width in every scenario."]
        elif self.having(UNDECIDED):
            sentences = ["No method is shown to hold its level in every scenario."]
        else:
            sentences = ["No method holds its level in every scenario."]
        if open_ones := [found.method for found in self.methods if found.needs_replicates]:
            sentences.append(f"More replicates are needed to judge {', '.join(open_ones)}.")
        return " ".join(sentences)


def findings(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[Finding]:
    intervals = summary[summary["coverage_unconditional"].notna() & ~is_estimator(summary)]
    names = changing(summary, parameters)
    for (target, level, side), rows in intervals.groupby(["target", "level", sides(intervals)], sort=False):
        standing = standings(rows, rows["scenario"].nunique())
        methods = [_of_method(own, standing.loc[method], names) for method, own in rows.groupby("method", sort=False)]
        # To be called the narrowest, a method must be so both as it is and with the noise counted against it.
        (cautiously, _), (plainly, wins) = narrowest(rows, standing), plainly_narrowest(rows, standing)
        both = [method for method in cautiously if method in plainly]
        rivals = (plainly[0], cautiously[0]) if cautiously and plainly and not both else ()
        yield Finding(target, level, side, methods, both, wins if both else 0, rows["scenario"].nunique(), rivals)


def _of_method(rows: pd.DataFrame, standing: pd.Series, names: Sequence[str]) -> MethodFinding:
    worst = rows.loc[[rows["coverage_unconditional"].idxmin()]]
    setting = {name: worst[name].iloc[0] for name in names}
    failures = left_out(rows, "coverage").max()
    return MethodFinding(
        method=standing.name,
        verdict=standing["verdict"],
        needs_replicates=bool(standing["needs_replicates"]),
        said=standing["said"],
        lowest=with_error(*printed(worst, "coverage_unconditional")[0]),
        where=setting,
        fails=percent(failures) if failures else "",
    )
