"""The response's distribution given its mean, for quantile residuals and prediction intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import gammainc, ndtr, ndtri
from statsmodels.genmod import families

from copulareg._typing import Array
from copulareg.boosting.loss import Loss
from copulareg.boosting.sample import Sample

SCORE_LIMIT = 7.5
"""Normal scores stop here, where one minus a probability runs out of digits."""

_TWEEDIE_MEMBERS = {0: families.Gaussian, 2: families.Gamma, 3: families.InverseGaussian}


@dataclass(frozen=True)
class Distribution:
    """One distribution a row: `law`, in scipy's manner, is that of `size` times the response."""

    law: Any
    size: Array | float = 1.0

    @property
    def _is_discrete(self) -> bool:
        return isinstance(getattr(self.law, "dist", None), stats.rv_discrete)

    def quantile(self, score: float) -> Array:
        """Return the quantile at the level of a normal score."""
        return self.law.ppf(ndtr(score)) / self.size

    def normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        """Return Dunn and Smyth's residuals, drawn uniformly inside each jump of the cdf."""
        total = np.round(y * self.size) if self._is_discrete else y
        upper = lower = self.law.cdf(total)
        if self._is_discrete:
            lower = self.law.cdf(total - 1)
        elif isinstance(self.law, CompoundPoisson):
            lower = np.where(y == 0, 0.0, upper)
        level = lower + rng.random(len(y)) * (upper - lower)
        return np.clip(ndtri(level), -SCORE_LIMIT, SCORE_LIMIT)


def distribution(loss: Loss, mu: Array, scale: float, weights: Array) -> Distribution | None:
    """Return the distribution of a mean of `weights` observations, if the family has one."""
    family = loss.family
    if loss.is_binomial:
        whole = _is_whole(weights)
        return Distribution(stats.binom(np.round(weights), mu), weights) if whole else None
    if isinstance(family, families.Poisson):
        return Distribution(stats.poisson(mu * weights), weights)
    if isinstance(family, families.NegativeBinomial):
        law = stats.nbinom(weights / family.alpha, 1 / (1 + family.alpha * mu))
        return Distribution(law, weights)
    if isinstance(family, families.Tweedie):
        if 1 < family.var_power < 2:
            return Distribution(CompoundPoisson(mu, scale / weights, family.var_power))
        family = _TWEEDIE_MEMBERS.get(family.var_power, object)()
    if not hasattr(family, "get_distribution"):
        return None
    return Distribution(family.get_distribution(mu, scale, var_weights=weights))


def observed_distribution(
    loss: Loss, sample: Sample, mu: Array, scale: float
) -> Distribution | None:
    """Return the distribution of the sample's rows, unless they are not the counts it needs."""
    weights = sample.trials * sample.var_weights
    if loss.has_dispersion:
        return distribution(loss, mu, scale, weights)
    # Weights on whole counts weigh the rows; on rates and proportions they are the denominators.
    for size in (sample.trials, weights):
        if _is_whole(sample.y * size):
            return distribution(loss, mu, scale, size)
    return None


def _is_whole(values: Array) -> bool:
    return bool(np.allclose(values, np.round(values), rtol=0, atol=1e-4))


@dataclass(frozen=True)
class CompoundPoisson:
    """The Tweedie law for a power between 1 and 2: a Poisson number of gamma amounts."""

    mu: Array
    dispersion: Array
    power: float

    def _terms(self) -> list[tuple[Array, Array]]:
        """Return numbers of amounts with their probabilities, thinned where there are many."""
        rate = self.mu ** (2 - self.power) / (self.dispersion * (2 - self.power))
        reach = 7 * np.sqrt(rate) + 7
        first = np.floor(np.maximum(rate - reach, 0))
        span = rate + reach - first
        n_terms = int(min(np.ceil(span.max(initial=1)), 128))
        counts = [first + k * np.ceil(span / n_terms) for k in range(n_terms + 1)]
        masses = [stats.poisson.pmf(count, rate) for count in counts]
        total = sum(masses)
        return [(count, mass / total) for count, mass in zip(counts, masses, strict=True)]

    def _cdf(self, y: Array, terms: list[tuple[Array, Array]]) -> Array:
        shape = (2 - self.power) / (self.power - 1)
        amounts = y / (self.dispersion * (self.power - 1) * self.mu ** (self.power - 1))
        level = np.zeros(len(y))
        for count, mass in terms:
            level += mass * np.where(count == 0, 1.0, gammainc(count * shape, amounts))
        return np.minimum(level, 1.0)

    def cdf(self, y: Array) -> Array:
        """Return the distribution function."""
        return self._cdf(y, self._terms())

    def ppf(self, level: float) -> Array:
        """Return the quantile, by bisection below Cantelli's bound."""
        terms = self._terms()
        low = np.zeros(len(self.mu))
        high = self.mu + np.sqrt(self.dispersion * self.mu**self.power * level / (1 - level))
        high = np.where(self._cdf(low, terms) >= level, 0.0, high)
        for _ in range(30):
            middle = (low + high) / 2
            below = self._cdf(middle, terms) < level
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high
