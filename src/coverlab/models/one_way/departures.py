"""Drawing one-way data with lost values, or with group sizes that are drawn too."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from coverlab.models.one_way.data import Layout
from coverlab.models.one_way.population import Population, gamma_with_mean_1
from coverlab.models.one_way.ragged import RaggedData, Summaries
from coverlab.models.streams import Columns, Streams, chunk_of
from coverlab.numerics.arrays import Floats

RARE = 1e-4  # the chance that a group is larger than batches allow for; it only takes more memory


def widest(layout: Layout, J_cv: float) -> int:
    """About the largest size in a batch, to which every group is padded."""
    multiple = special.gammainccinv(J_cv**-2, RARE) * J_cv**2 if J_cv else 1
    return int(np.ceil(multiple * layout.sizes.max()))


@dataclass
class RaggedSampler:
    """Sizes are drawn first, and then values are lost. Neither depends on the values."""

    layout: Layout  # as planned
    population: Population
    streams: Streams
    missing: float
    J_cv: float

    def data(self, start: int, stop: int) -> RaggedData:
        _, centred, *summaries = self._drawn(start, stop)
        mu, own = self.population.mu, Summaries(*summaries)
        return RaggedData(own._replace(mean=mu + own.mean), lambda: mu + centred)

    def true_means(self, start: int, stop: int) -> Floats:
        effects, *_ = self._drawn(start, stop)
        return self.population.mu + effects

    def _drawn(self, start: int, stop: int) -> Columns:
        """The effects a_i; a_i + e_ij, with NaN where there is no value; and the summaries of those."""
        I, p = self.layout.I, self.population

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            sizes = np.broadcast_to(self.layout.sizes, (n, I))
            if self.J_cv:
                sizes = np.maximum(np.rint(sizes * gamma_with_mean_1(rng, self.J_cv, (n, I))), 1).astype(int)
            has_value = np.arange(sizes.max()) < sizes[..., None]
            if self.missing:
                has_value &= rng.random(has_value.shape) >= self.missing

            effects = p.sigma_b * p.between.draw(rng, (n, I))
            errors = np.full(has_value.shape, np.nan)
            errors[has_value] = p.within.draw(rng, (int(np.count_nonzero(has_value)),))
            centred = effects[..., None] + p.within_sds(rng, (n, I))[..., None] * errors
            return effects, centred, *Summaries.of(centred)

        return self.streams.rows("ragged", chunk_of(I * widest(self.layout, self.J_cv)), draw, start, stop, pad=True)
