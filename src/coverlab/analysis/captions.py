"""What each figure of an analysis shows."""

from coverlab.analysis.outcome import AnalysisContents
from coverlab.analysis.variables import covariates_in
from coverlab.models.mixed.data import MixedData
from coverlab.report.figures.data import MOST_POINTS

CAPTIONS = {
    "intervals": "Each method's estimate and {level:g}% limits, with a panel for each target. An arrow marks a limit "
    "beyond the axis.",
    "shrinkage": "Each group's mean as observed, and as shrunk toward the overall mean.",
    "posteriors": "The posterior density of the mean and of the two variances under each prior. The variances are on a "
    "log scale.",
    "chains": "The draws of each chain (left) and their running means (right). Chains that have mixed overlap.",
}


def caption(figure: str, analysis: AnalysisContents) -> str:
    frame, formula, fitted, _ = analysis._source
    sampled = f" A random {MOST_POINTS:,} of the values are drawn." * (len(frame) > MOST_POINTS)
    if figure == "data":
        covariates = covariates_in(frame, formula)
        text = f"The {len(frame):,} values of {formula.response}, by {' and by '.join(formula.variables)}."
        text += " An orange bar is a level's mean." * (len(covariates) < len(formula.variables))
        text += " An orange line is the least-squares line of all values." * bool(covariates)
        return text + " Points that share a place on the horizontal axis may be moved sideways a little." + sampled
    if figure == "residuals":
        fit = (
            "the fixed and the predicted random effects" if isinstance(fitted.data, MixedData) else "the model's terms"
        )
        return (
            f"What is left of {formula.response} after {fit}, against the fitted values (left) and normal quantiles "
            f"(right). The intervals assume an even spread on the left, and a straight line on the right.{sampled}"
        )
    return CAPTIONS[figure.partition("-")[0]].format(level=100 * analysis.level)
