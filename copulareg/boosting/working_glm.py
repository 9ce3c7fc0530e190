"""GLMs on a few regressors, with a fit as their offset: the means of every correction."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from copulareg._typing import Array
from copulareg.losses import Loss
from copulareg.sample import NUMERIC, Features, Sample

_RIDGE_ROWS = 1.0
_ROWS_PER_PARAMETER = 5
_MOST_INDICATOR_CELLS = 10_000_000


@dataclass(frozen=True)
class Standardiser:
    """Centres and scales features, and holds them within the range of the training rows."""

    features: Features
    low: Array
    high: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, sample: Sample, without: Any = (), most_levels: int = 1000) -> "Standardiser":
        """Learn from the training rows. A wild value is pulled in, so that it cannot rule."""
        most = min(max(_MOST_INDICATOR_CELLS // len(sample), 10), most_levels)
        columns = np.setdiff1d(np.arange(sample.x.shape[1]), without).astype(int)
        found = [_codes(sample, j, most) for j in columns]
        sources = np.repeat(columns, list(map(len, found)))
        features = Features.of(sources, np.concatenate([sources[:0], *found]), sample)
        x = features(sample.x)
        least, lower, upper, highest = np.quantile(x, [0, 0.01, 0.99, 1], axis=0)
        reach = np.where(upper > lower, 3 * (upper - lower), np.inf)
        low, high = np.maximum(least, lower - reach), np.minimum(highest, upper + reach)
        span = np.where(high > low, high - low, 1.0)
        unit = (np.clip(x, low, high) - low) / span
        centre = np.average(unit, axis=0, weights=sample.weights)
        deviation = np.sqrt(np.average((unit - centre) ** 2, axis=0, weights=sample.weights))
        # A rare level's small deviation would free its coefficient from the ridge.
        is_indicator = ((unit == 0) | (unit == 1)).all(axis=0)
        spread = span * np.where(is_indicator, 0.5, deviation)
        return cls(features, low, high, low + span * centre, spread)

    def unbounded(self) -> "Standardiser":
        """Return the same map without its limits."""
        return replace(
            self, low=np.full(len(self.low), -np.inf), high=np.full(len(self.low), np.inf)
        )

    def __call__(self, x: Array, chosen: Array | slice = slice(None)) -> Array:
        held = np.clip(self.features(x, chosen), self.low[chosen], self.high[chosen])
        return (held - self.centre[chosen]) / self.spread[chosen]


def _codes(sample: Sample, column: int, most: int) -> Array:
    """Return a factor's commonest levels."""
    if not sample.variables.n_levels[column]:
        return np.array([NUMERIC])
    counts = np.bincount(sample.x[:, column].astype(int))
    return np.sort(np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), most)])


def n_observations(sample: Sample) -> float:
    """Return the number of rows, or of what they stand for."""
    return max(float(sample.freq_weights @ sample.trials), len(sample))


def n_informative(sample: Sample, loss: Loss) -> float:
    """Return the observations that can pay for parameters: of two outcomes, twice the rarer."""
    if not loss.is_binomial:
        return n_observations(sample)
    share = np.average(sample.y, weights=sample.weights)
    return float(2 * min(share, 1 - share) * n_observations(sample))


def row_weight(sample: Sample, eta: Array, loss: Loss) -> float:
    """Return the curvature of an average observation, which is the unit of every ridge."""
    return float(loss.derivatives(sample, eta)[1].sum() / n_observations(sample))


def ridge_rows(regressors: Array, sample: Sample, loss: Loss) -> float:
    """Return a ridge in average rows: next to none, unless the regressors are too many."""
    allowed, ridge = max(n_informative(sample, loss) / _ROWS_PER_PARAMETER, 1.0), _RIDGE_ROWS
    if regressors.shape[1] > allowed:
        squares = np.linalg.svdvals(regressors) ** 2 * n_observations(sample) / len(sample)
        while (squares / (squares + ridge)).sum() > allowed:
            ridge *= 1.5
    return ridge


def plain_glm(free: Array, others: Array, sample: Sample, eta: Array, loss: Loss) -> Array:
    """Return an intercept, then the coefficients of `free`, then those of `others`.

    Only `others` have a ridge, and must be standardised.
    """
    centre, spread = free.mean(axis=0), np.where(np.ptp(free, axis=0) > 0, free.std(axis=0), 1.0)
    regressors = np.column_stack([np.ones(len(free)), (free - centre) / spread, others])
    ridges = np.repeat([1e-9, ridge_rows(others, sample, loss)], [1 + len(centre), others.shape[1]])
    beta = ridge_glm(regressors, ridges * row_weight(sample, eta, loss), sample, eta, loss, 1e-14)
    beta[1 : 1 + len(centre)] /= spread
    beta[0] -= beta[1 : 1 + len(centre)] @ centre
    return beta


def gram(regressors: Any, weights: Array) -> Array:
    """Return the weighted sums of products of a dense or a sparse matrix's columns."""
    if sparse.issparse(regressors):
        return np.asarray((regressors.T @ regressors.multiply(weights[:, None]).tocsr()).todense())
    return np.asarray((regressors.T * weights) @ regressors)


def ridge_glm(
    regressors: Any, penalty: Array, sample: Sample, eta: Array, loss: Loss, tolerance: float = 1e-5
) -> Array:
    """Minimise the penalised deviance by Fisher scoring with step halving.

    It ends when a step would gain less than `tolerance` times the deviance of a row.
    """

    def objective(beta: Array) -> float:
        with np.errstate(all="ignore"):
            return loss.deviance(sample, eta + regressors @ beta) + float(penalty @ beta**2)

    beta = np.zeros(regressors.shape[1])
    value = objective(beta)
    for _ in range(50):
        score, weight = loss.derivatives(sample, eta + regressors @ beta)
        gradient = regressors.T @ score - penalty * beta
        step = np.linalg.solve(gram(regressors, weight) + np.diag(penalty), gradient)
        if gradient @ step <= tolerance * value / n_observations(sample):
            break
        for _ in range(20):
            if (trial := objective(beta + step)) <= value:
                break
            step /= 2
        else:
            break
        beta, value = beta + step, trial
    return beta
