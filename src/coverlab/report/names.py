"""How parameters, targets and measures are written in figures and tables."""

import re

from coverlab.common.formats import EXTRA, GIVEN_WAY

SYMBOLS = {
    "I": "I",
    "J": "J",
    "mu": r"\mu",
    "sigma2_total": r"\sigma^2_{\mathrm{total}}",
    "sigma2_b": r"\sigma^2_b",
    "sigma2_w": r"\sigma^2_w",
    "sigma_total": r"\sigma_{\mathrm{total}}",
    "sigma_b": r"\sigma_b",
    "sigma_w": r"\sigma_w",
    "J_cv": r"\mathrm{CV}(J)",
    "sigma2_w_cv": r"\mathrm{CV}(\sigma^2_w)",
    "ratio": r"\sigma^2_b/\sigma^2_w",
    "n1": "n_1",
    "n2": "n_2",
}
LETTERS = {"sigma2": r"\sigma^2", "sigma": r"\sigma", "n": "n", "beta": r"\beta", "rho": r"\rho"}  # before a term
WORDS = {
    "icc": "ICC",
    "cv": "CV",
    "rmse": "RMSE",
    "percent_rr": "%R&R",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "model_se_error": "relative error of model SE",
    "new_observation": "new observation",
    "lower_tolerance": "lower tolerance limit",
    "upper_tolerance": "upper tolerance limit",
    "group_mean": "group mean",
    "coverage_unconditional": "unconditional coverage",
    "distribution_b": "effects",
    "distribution_w": "errors",
    "missing": "share missing",
    "tolerance": "tolerance interval",
    "gauge": "gauge variance",
}
OF_A_TERM = {  # for a name such as icc_part
    "icc": "ICC of {}",
    "reliability": "reliability of {} means",
    "ratio": "variance ratio of {}",
    "ems": "expected mean square of {}",
    "mean": "means of {}",
    "difference": "differences in {}",
    "effect": "effect of {}",
    "effects": "effects of {}",
    "distribution": "{} effects",
}


def symbol(name: str) -> str | None:
    """TeX mathematics for a name that has a symbol. Only letters and digits of a user's factor get into it."""
    found = None if name in SYMBOLS else re.fullmatch(r"([a-z2]+)_([A-Za-z0-9]+(?:_[A-Za-z0-9]+)*)", name)
    if found and found[1] in LETTERS:
        return LETTERS[found[1]] + r"_{\mathrm{" + found[2].replace("_", "{:}") + "}}"
    return SYMBOLS.get(name)


def words(name: str) -> str:
    """Of a parameter or a target."""
    kind, _, term = name.partition("_")
    return WORDS.get(name) or (OF_A_TERM[kind].format(term) if kind in OF_A_TERM and term else name)


def measure_title(measure: str) -> str:
    measure = measure.removeprefix(GIVEN_WAY)
    if measure.startswith(EXTRA):
        return f"Mean of {measure.removeprefix(EXTRA)}"
    text = WORDS.get(measure, measure).replace("_", " ")
    return text[0].upper() + text[1:]
