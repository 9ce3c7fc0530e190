"""A fitted linear predictor, with or without the correction that undoes its shrinkage.

Boosting stops early, so its effects lean towards zero, in every bootstrap refit as in the fit
itself. The correction is a GLM on the design's columns and on the fit itself, with the fit as its
offset. It serves intervals at single points; averages have their own, in `targeted`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.working_glm import Standardiser, ridge_glm, ridge_rows, row_weight
from copulareg.losses import Loss
from copulareg.sample import Sample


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
        return self.ensemble.sum_of(x, chosen)

    def part(self, x: Array, columns: Array) -> Array:
        """Return the part of the linear predictor that moves with the columns."""
        eta = self.ensemble.part(x, columns, self.uses(columns))
        if (correction := self.correction) is None:
            return eta
        features = np.isin(correction.standardise.features.sources, columns)
        linear = correction.standardise(x, features) @ correction.slopes[features]
        return correction.multiplier * eta + linear


def correct(ensemble: Ensemble, sample: Sample, loss: Loss, standardise: Standardiser) -> Predictor:
    """Correct an ensemble on the rows that it was fitted to."""
    fitted, columns = ensemble.predict(sample.x), standardise(sample.x)
    centre, spread = fitted.mean(), fitted.std() if np.ptp(fitted) else 1.0
    regressors = np.column_stack([np.ones(len(sample)), columns, (fitted - centre) / spread])
    ridges = [1e-8, *[ridge_rows(columns, sample, loss)] * columns.shape[1], 1.0]
    penalty = np.multiply(ridges, row_weight(sample, centre + sample.offset, loss))
    beta = ridge_glm(regressors, penalty, sample, fitted + sample.offset, loss)
    gain = beta[-1] / spread
    return Predictor(
        ensemble, Correction(standardise, beta[0] - gain * centre, beta[1:-1], 1 + gain)
    )
