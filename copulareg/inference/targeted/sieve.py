"""Curves and products of the covariates that are adjusted for.

Boosting leaves out some of a confounder's curve, both from the response and from the exposure,
and the two omissions agree. Unshrunk regressors take that up, at little cost in variance.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.interpolate import CubicSpline

from copulareg._typing import Array
from copulareg.boosting.working_glm import Standardiser, n_informative
from copulareg.inference.targeted.crossfit import CrossFit
from copulareg.sample import NUMERIC

_ROWS_PER_REGRESSOR, _MOST_REGRESSORS = 15, 72
_SHARE_OF_CURVES = 0.7
_MOST_LEVELS = 25


@dataclass(frozen=True)
class Sieve:
    """Functions of the standardised features, for those that matter most to the fit."""

    standardise: Standardiser
    curves: dict[int, CubicSpline]
    pairs: Array

    @classmethod
    def of(cls, cross: CrossFit, without: Array) -> "Sieve":
        """Take as many as the rows can pay for, and none that holds a column in `without`."""
        standardise = Standardiser.of(cross.pieces, without, _MOST_LEVELS)
        x, features = standardise(cross.pieces.x), standardise.features
        size = n_informative(cross.pieces, cross.loss)
        room = int(min(size / _ROWS_PER_REGRESSOR, _MOST_REGRESSORS))
        n_knots = int(np.clip(round(size**0.28), 4, 10))
        sizes = cross.sizes[features.sources] * (features.codes == NUMERIC)
        ranked = [j for j in np.argsort(-sizes, kind="stable")[:_MOST_REGRESSORS] if sizes[j]]
        curves, left = {}, room
        for j in ranked:
            knots = _knots(x[:, j], n_knots)
            if len(knots) > 2 and left - len(knots) + 2 >= (1 - _SHARE_OF_CURVES) * room:
                curves[j] = CubicSpline(knots, 2 * np.eye(len(knots))[:, 1:-1], bc_type="natural")
                left -= len(knots) - 2
        pairs = sorted(combinations(ranked, 2), key=lambda pair: -sizes[list(pair)].prod())
        return cls(standardise, curves, np.array(pairs[:left], dtype=int).reshape(-1, 2))

    def bends(self, lines: Array) -> Array:
        """Return the curves and the products, given the standardised features."""
        curves = [spline(lines[:, j].clip(*spline.x[[0, -1]])) for j, spline in self.curves.items()]
        return np.column_stack([*curves, lines[:, self.pairs].clip(-4, 4).prod(axis=2)])


def _knots(values: Array, n_knots: int) -> Array:
    """Lie between even steps and even shares of the rows, as tails bend most and hold fewest."""
    if len(distinct := np.unique(values)) <= n_knots:
        return distinct
    quantiles = np.quantile(values, np.linspace(0.002, 0.998, n_knots))
    return np.unique(0.7 * quantiles + 0.3 * np.linspace(quantiles[0], quantiles[-1], n_knots))
