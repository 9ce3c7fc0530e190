"""One variable's effect, as a GLM on top of the out-of-fold fit gives it.

The GLM has the variable's own effect in full, what the other covariates predict of the variable,
a sieve of those covariates, and products of the two sides. What remains of the fit's error is then
nearly orthogonal to the effect (Chernozhukov and others 2018), whose variance is the GLM's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.working_glm import (
    Standardiser,
    n_informative,
    ridge_glm,
    ridge_rows,
    row_weight,
)
from copulareg.inference.population import Population
from copulareg.inference.predictor import Predictor
from copulareg.inference.targeted.bases import Basis, basis_of, crossed, indicators, side_by_side
from copulareg.inference.targeted.crossfit import CrossFit
from copulareg.inference.targeted.sieve import Sieve
from copulareg.inference.targeted.variance import Units, ridge_sandwich

_EXPECTATION_ROWS = 12_000
_ROWS_PER_PRODUCT, _MOST_PRODUCTS = 40, 48
_CURVE_POINTS, _CURVE_ROWS = 60, 24
_FAINT_RIDGE = 0.25  # in rows, for the variable's own regressors


@dataclass(frozen=True)
class Estimate:
    """A value with its derivative in the GLM's coefficients, and each row's own part in it."""

    value: float
    slopes: Array
    by_row: Array

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(
            *(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def mapped(self, value: float, slope: float) -> "Estimate":
        """Return a function of the estimate, given its value and its slope here."""
        return Estimate(value, slope * self.slopes, slope * self.by_row)


class Setting(NamedTuple):
    """The rows with the variable set to something: their predictor, and its own regressors."""

    eta: Array
    own: Any


class _Surroundings(NamedTuple):
    """The regressors that do not hold the variable, and those that multiply its two bases."""

    fixed: Array
    of_rich: Array
    of_simple: Array
    expected: Array


class WorkingModel:
    """The GLM for one variable, and averages of it over some of the pieces.

    Parameters
    ----------
    whole : Population
        All the pieces.
    rows : ndarray
        Those that are averaged over.
    fixed : mapping
        Values that other variables are held at.
    groups : ndarray or None
        Each piece's subgroup, which gets an effect of its own.
    """

    def __init__(
        self,
        cross: CrossFit,
        units: Units,
        whole: Population,
        rows: Array,
        name: str,
        fixed: Mapping[str, Any],
        groups: Array | None,
    ) -> None:
        self._cross, self._units, self._rows, self._name = cross, units, rows, name
        self._groups, self._columns = groups, whole.columns([name])
        sample, loss, everyone = cross.pieces, cross.loss, np.arange(len(cross.pieces))
        self._size = n_informative(sample, loss)
        n_knots = int(np.clip(round(self._size**0.25), 3, 9))
        self._basis = self._linear_basis(whole) or basis_of(whole, name, n_knots)
        self._modifiers = [basis_of(whole, other, 4) for other in fixed if other != name]
        self._sieve = Sieve.of(cross, self._columns)
        simple = self._basis.simple(self._basis.read(whole))
        self._mean_simple = np.average(simple, axis=0, weights=sample.weights)
        self._expected = [
            cross.expectation(own, self._columns, _EXPECTATION_ROWS) for own in simple.T
        ]
        self._typical, self._curves = whole.x[0, self._columns], self._main_curves(whole)
        self._rest = cross.models.centred(self._at_typical(cross.anchors))
        spread = np.std(
            [one.predict(self._at_typical(cross.anchors)) for one in self._rest.ensembles]
        )
        self._rest_unit = spread if spread > 1e-6 * cross.eta.std() else np.inf

        around = self._surroundings(whole, everyone)
        own = self._own(whole, everyone, around)
        regressors, unit = side_by_side(around.fixed, own), row_weight(sample, cross.eta, loss)
        ridges = ridge_rows(self._sieve.standardise(whole.x), sample, loss), _FAINT_RIDGE
        penalty = unit * np.repeat(ridges, [around.fixed.shape[1], own.shape[1]])
        penalty[0] *= 1e-6
        beta = ridge_glm(regressors, penalty, sample, cross.eta, loss)
        eta = cross.eta + regressors @ beta
        self._covariance = ridge_sandwich(regressors, eta, penalty, units, loss)

        self.population = whole.take(rows).at(fixed)
        self._models, x = cross.models.of_rows(rows), self.population.x
        if fixed:
            self._around = self._surroundings(self.population, rows)
            eta = self._models.linear(x) + self.population.offset
        else:
            self._around, eta = _Surroundings(*(block[rows] for block in around)), cross.eta[rows]
        on_fixed, self._on_own = np.split(beta, [around.fixed.shape[1]])
        self._base = eta - self._models.part(x, self._columns) + self._around.fixed @ on_fixed

    def _linear_basis(self, whole: Population) -> Basis | None:
        """Return the features of a variable that enters linearly and alone, as the user has it."""
        linear, columns = self._cross.folds[0].ensemble.linear, whole.design.columns
        self._is_linear = linear is not None and bool(
            np.isin(self._columns, linear.features.sources).any()
        )
        if not self._is_linear or any(columns[j].is_nominal for j in self._columns):
            return None
        without = np.setdiff1d(np.arange(len(columns)), self._columns)
        standardise = Standardiser.of(self._cross.pieces, without).unbounded()
        return Basis(lambda rows: rows.x, standardise, standardise)

    def _main_curves(self, whole: Population) -> tuple[Array, Array] | None:
        """Return a grid, and each fold's curve on it, which has the steps that a spline lacks."""
        if self._basis.knots is None:
            return None
        grid = np.unique(whole.quantiles(self._name, np.linspace(0, 1, _CURVE_POINTS)))
        anchors = np.linspace(0, len(whole.x) - 1, _CURVE_ROWS).astype(int)
        x = whole.take(np.tile(anchors, len(grid))).design_with(
            {self._name: grid.repeat(_CURVE_ROWS)}
        )
        parts = (Predictor(one).part(x, self._columns) for one in self._cross.models.ensembles)
        curves = np.array([own.reshape(len(grid), -1).mean(axis=1) for own in parts])
        curves -= curves.mean(axis=1, keepdims=True)
        return grid, curves / (curves.std() or 1.0)

    def _at_typical(self, x: Array) -> Array:
        """Return the rows with the variable at one value in all."""
        x = x.copy()
        x[:, self._columns] = self._typical
        return x

    def _surroundings(self, population: Population, rows: Array) -> _Surroundings:
        x, ones = population.x, np.ones((len(rows), 1))
        expected = np.column_stack(
            [ones[:, :0], *(m.of_rows(rows).linear(x) for m in self._expected)]
        )
        rest = self._rest.of_rows(rows).linear(self._at_typical(x))
        adjusters = np.column_stack([expected, expected**2])
        others = self._sieve.standardise(x)
        strata, lines = [ones], [ones[:, :0]]
        if self._groups is not None:
            strata.append(indicators(self._groups[rows], self._groups.max() + 1)[:, 1:])
        for basis in self._modifiers:
            values = basis.read(population)
            is_curved = basis.knots is not None and len(self._modifiers) == 1
            own = basis.rich(values) if is_curved else basis.simple(values)
            (strata if basis.knots is None else lines).append(own)
        by_stratum = crossed(adjusters, np.column_stack(strata))
        # The fit is no regressor of its own: its slope would shrink what only it has found.
        by_fit = crossed(rest[:, None] / self._rest_unit, np.column_stack(strata))
        room = 0 if self._is_linear else min(self._size / _ROWS_PER_PRODUCT, _MOST_PRODUCTS)
        blocks = (by_stratum, by_fit, others)
        of_simple = [own for own in blocks if own.shape[1] * len(self._expected) <= room]
        fixed = np.column_stack([*strata, *lines, by_stratum, others, self._sieve.bends(others)])
        of_rich, centre = np.column_stack(strata), expected + self._mean_simple
        return _Surroundings(fixed, of_rich, np.column_stack([*lines, *of_simple]), centre)

    def _own(self, population: Population, rows: Array, around: _Surroundings) -> Any:
        values = self._basis.read(population)
        blocks = [
            crossed(self._basis.rich(values), around.of_rich),
            crossed(self._basis.simple(values) - around.expected, around.of_simple),
        ]
        if self._curves is not None:
            (grid, curves), owners = self._curves, self._cross.models.owners[rows]
            by_fold = np.array([np.interp(values, grid, curve) for curve in curves])
            blocks.append(np.nan_to_num(by_fold[owners, np.arange(len(rows))])[:, None])
        return side_by_side(*blocks)

    def at(self, value: Any) -> Setting:
        """Return the rows with the variable at one value, or at one for each."""
        moved = self.population.at({self._name: value})
        own = self._own(moved, self._rows, self._around)
        return Setting(
            self._base + self._models.part(moved.x, self._columns) + own @ self._on_own, own
        )

    def average(self, setting: Setting, values: Array, slopes: Array, weights: Array) -> Estimate:
        """Return the weighted mean of a function of the predictor, given its values and slopes."""
        shares = weights / weights.sum()
        mean, pull = float(shares @ values), shares * slopes
        on_beta = np.concatenate([pull @ self._around.fixed, setting.own.T @ pull])
        return Estimate(mean, on_beta, shares * (values - mean))

    def error(self, estimate: Estimate) -> float:
        """Return an estimate's standard error."""
        unit = max(np.abs(estimate.slopes).max(), np.abs(estimate.by_row).max()) or 1.0
        slopes, by_row = estimate.slopes / unit, estimate.by_row / unit
        variance = slopes @ self._covariance @ slopes + self._units.of_sum(by_row, self._rows)
        return float(unit * np.sqrt(max(variance, 0.0)))
