"""A fitted linear predictor, with or without the correction that undoes its shrinkage.

Boosting stops early, so its effects lean towards zero, in every bootstrap refit as in the fit
itself. The correction is a GLM on the design's columns with the fit as its offset. It makes the
residuals orthogonal to each covariate, which removes the leading bias of an average effect. At a
single point the shrinkage of curves and interactions counts too, so there the GLM also rescales
the fit, at the price of more variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.ensemble import Ensemble
from copulareg.design.columns.factor import AVERAGE
from copulareg.losses import Loss
from copulareg.sample import Sample

_RIDGE_ROWS = 1.0
_MOST_INDICATOR_CELLS = 10_000_000
_ROWS_PER_PARAMETER = 5


@dataclass(frozen=True)
class Standardiser:
    """Centres and scales the design, and holds it within the range of the training rows.

    Attributes
    ----------
    sources, codes : ndarray
        Each feature's column and, for a factor's indicator, its level; else NaN.
    """

    sources: Array
    codes: Array
    low: Array
    high: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, sample: Sample) -> "Standardiser":
        """Learn from the training rows. A wild value is pulled in, so that it cannot rule."""
        found = [_codes(sample, j) for j in range(sample.x.shape[1])]
        sources = np.repeat(np.arange(len(found)), list(map(len, found)))
        codes = np.concatenate([[], *found])
        x = np.where(np.isnan(codes), sample.x[:, sources], sample.x[:, sources] == codes)
        least, lower, upper, most = np.quantile(x, [0, 0.01, 0.99, 1], axis=0)
        reach = np.where(upper > lower, 3 * (upper - lower), np.inf)
        low, high = np.maximum(least, lower - reach), np.minimum(most, upper + reach)
        span = np.where(high > low, high - low, 1.0)
        unit = (np.clip(x, low, high) - low) / span
        centre = np.average(unit, axis=0, weights=sample.freq_weights)
        deviation = np.sqrt(np.average((unit - centre) ** 2, axis=0, weights=sample.freq_weights))
        # A rare level's small deviation would free its coefficient from the ridge.
        is_indicator = ((unit == 0) | (unit == 1)).all(axis=0)
        spread = span * np.where(is_indicator, 0.5, deviation)
        return cls(sources, codes, low, high, low + span * centre, spread)

    def __call__(self, x: Array, features: Array | slice = slice(None)) -> Array:
        values, codes = x[:, self.sources[features]], self.codes[features]
        by_level = np.where(values == AVERAGE, self.centre[features], values == codes)
        values = np.where(np.isnan(codes), values, by_level)
        held = np.clip(values, self.low[features], self.high[features])
        return (held - self.centre[features]) / self.spread[features]


def _codes(sample: Sample, column: int) -> Array:
    """Return a factor's commonest levels, as many as memory allows; NaN for another column."""
    if not sample.variables.n_levels[column]:
        return np.array([np.nan])
    counts = np.bincount(sample.x[:, column].astype(int))
    most = min(np.count_nonzero(counts), max(_MOST_INDICATOR_CELLS // len(sample), 10), 1000)
    return np.sort(np.argsort(-counts, kind="stable")[:most])


@dataclass(frozen=True)
class Correction:
    """A GLM's constant, slopes on the standardised columns, and multiplier of the fit."""

    standardise: Standardiser
    constant: float
    slopes: Array
    multiplier: float = 1.0


@dataclass(frozen=True)
class Predictor:
    """An ensemble and, optionally, its correction. Neither includes an offset."""

    ensemble: Ensemble
    correction: Correction | None = None

    @cached_property
    def covariates(self) -> Array:
        """Each component's design columns in a row, padded with -1."""
        return self.ensemble.covariates()

    def uses(self, columns: Sequence[int] | Array) -> Array:
        """Return the mask of the components that hold any of the columns."""
        return np.asarray(np.isin(self.covariates, columns).any(axis=1))

    def linear(self, x: Array) -> Array:
        """Return the linear predictor."""
        eta = self.ensemble.predict(x)
        if (correction := self.correction) is None:
            return eta
        linear = correction.constant + correction.standardise(x) @ correction.slopes
        return correction.multiplier * eta + linear

    def of_components(self, x: Array, chosen: Array) -> Array:
        """Return the sum of the components in a mask."""
        if not chosen.any():
            return np.zeros(len(x))
        return self.ensemble.grouped(x, np.where(chosen, 0, -1), 1)[:, 0]

    def part(self, x: Array, columns: Array) -> Array:
        """Return the part of the linear predictor that moves with the columns."""
        eta = self.of_components(x, self.uses(columns))
        if (correction := self.correction) is None:
            return eta
        features = np.isin(correction.standardise.sources, columns)
        linear = correction.standardise(x, features) @ correction.slopes[features]
        return correction.multiplier * eta + linear


class Corrected(NamedTuple):
    """One fit, corrected for averages over the rows and for single points."""

    average: Predictor
    pointwise: Predictor


def correct(ensemble: Ensemble, sample: Sample, loss: Loss, standardise: Standardiser) -> Corrected:
    """Correct an ensemble on the rows that it was fitted to."""
    fitted = ensemble.predict(sample.x)
    eta = fitted + sample.offset
    features = np.column_stack([np.ones(len(sample)), standardise(sample.x)])
    _, null_weights = loss.derivatives(sample, ensemble.start + sample.offset)
    row_weight = null_weights.sum() / max(sample.freq_weights.sum(), len(sample))
    penalty = np.full(features.shape[1], row_weight * _ridge_rows(features, sample, loss))
    penalty[0] = 1e-8 * row_weight
    beta = ridge_glm(features, penalty, sample, eta, loss)
    average = Predictor(ensemble, Correction(standardise, beta[0], beta[1:]))
    if not np.ptp(fitted):
        return Corrected(average, average)
    centre, spread = fitted.mean(), fitted.std()
    features = np.column_stack([features, (fitted - centre) / spread])
    beta = ridge_glm(features, np.append(penalty, row_weight * _RIDGE_ROWS), sample, eta, loss)
    gain = beta[-1] / spread
    rescaled = Correction(standardise, beta[0] - gain * centre, beta[1:-1], 1 + gain)
    return Corrected(average, Predictor(ensemble, rescaled))


def _ridge_rows(features: Array, sample: Sample, loss: Loss) -> float:
    """Return the ridge in average rows: next to none, unless the columns are too many."""
    n_rows = max(sample.freq_weights.sum(), len(sample))
    informative = n_rows
    if loss.is_binomial:
        share = np.average(sample.y, weights=sample.weights)
        informative = min(n_rows, 2 * min(share, 1 - share) * n_rows * sample.trials.mean())
    allowed = max(informative / _ROWS_PER_PARAMETER, 1.0)
    ridge = _RIDGE_ROWS
    if features.shape[1] - 1 > allowed:
        squares = np.linalg.svdvals(features[:, 1:]) ** 2 * n_rows / len(sample)
        while (squares / (squares + ridge)).sum() > allowed:
            ridge *= 1.5
    return ridge


def ridge_glm(features: Array, penalty: Array, sample: Sample, eta: Array, loss: Loss) -> Array:
    """Minimise the penalised deviance by Fisher scoring with step halving."""

    def objective(beta: Array) -> float:
        with np.errstate(all="ignore"):
            return loss.deviance(sample, eta + features @ beta) + float(penalty @ beta**2)

    beta = np.zeros(features.shape[1])
    value = objective(beta)
    for _ in range(25):
        score, weight = loss.derivatives(sample, eta + features @ beta)
        gradient = features.T @ score - penalty * beta
        step = np.linalg.solve((features.T * weight) @ features + np.diag(penalty), gradient)
        if gradient @ step <= 1e-5 * value / len(sample):
            break
        for _ in range(20):
            if (trial := objective(beta + step)) <= value:
                break
            step /= 2
        else:
            break
        beta, value = beta + step, trial
    return beta
