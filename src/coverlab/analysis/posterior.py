"""What a Bayesian or pivotal method can tell about a real data set besides its limits."""

import numpy as np
import pandas as pd
from scipy import special

from coverlab.methods.applying import Use
from coverlab.methods.one_way.pivotal import limits as pivotal
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.chains import effective_size, r_hat

PARAMETERS = ["mu", "sigma2_b", "sigma2_w"]


def draws(use: Use, data: OneWayData) -> pd.DataFrame | None:
    """The very draws from which a sampled method took its limits."""
    options = use.method.defaults | use.arguments
    if not (use.method.built_in and use.method.name in pivotal.PRIORS and options["draws"]):
        return None
    with np.errstate(all="ignore"):
        sample = pivotal.sample(use.method.name, data, **options)
    chain, draw = np.indices((options.get("chains", 1), sample.mu.shape[1] // options.get("chains", 1))).reshape(2, -1)
    return pd.DataFrame(
        {"method": use.label, "chain": chain, "draw": draw} | {p: getattr(sample, p)[0] for p in PARAMETERS}
    )


def diagnostics(all_draws: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for method, own in all_draws.groupby("method", sort=False):
        for name in PARAMETERS:
            chains = own[name].to_numpy().reshape(own["chain"].nunique(), -1)
            enough = chains.shape[1] >= 4 and np.isfinite(chains).all() and np.ptp(chains) > 0
            rows.append((method, name, *((r_hat(chains), effective_size(chains)) if enough else (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=["method", "parameter", "r_hat", "ess"])


def excluded_mass(data: OneWayData) -> float:
    """The pivot's probability of a negative between variance, which the Jeffreys posterior leaves out."""
    with np.errstate(all="ignore"):
        return float(special.betainc(data.dfw / 2, data.dfb / 2, data.ssw / (data.ssw + data.ssb))[0])
