"""Regressors for the variable whose effect is wanted, and for those that may modify it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from copulareg._typing import Array
from copulareg.design.reading.values import level_codes, plain
from copulareg.inference.population import Population

FEW_LEVELS = 8
_DENSE_LEVELS = 60
_INDICATOR = 2.0  # about a standard deviation's worth, so that one ridge suits all regressors


@dataclass(frozen=True)
class Basis:
    """Functions of one variable's numbers, which for named levels are their positions.

    `rich` can follow its whole effect. `simple` are a line or the indicators of all levels but
    the first, by which it interacts; a large factor has none.
    """

    read: Callable[[Population], Array]
    rich: Callable[[Array], Any]
    simple: Callable[[Array], Array]
    knots: Array | None = None


def basis_of(population: Population, name: str, n_knots: int) -> Basis:
    """Return a variable's basis. Gaps are a level, or have an indicator."""
    levels = population.design.variables[name].levels
    if levels is None or (population.is_number(name) and len(levels) > 2 * FEW_LEVELS):
        return _spline(population, name, n_knots)
    size = len(levels) + bool(population.frame[name].isna().any())

    def read(rows: Population) -> Array:
        codes = level_codes(plain(rows.frame[name], name), levels, name, "missing")
        return np.where(codes < 0, size - 1, codes)

    if population.is_number(name) and len(levels) > 2:
        line = _line(np.array(levels, dtype=float)[read(population).clip(max=len(levels) - 1)])
        steps = np.append(line(np.array(levels, dtype=float)), 0)
        return Basis(read, lambda codes: indicators(codes, size), lambda codes: steps[codes, None])
    others = np.arange(1, size if size <= FEW_LEVELS else 1)
    return Basis(
        read,
        lambda codes: indicators(codes, size),
        lambda codes: _INDICATOR * (codes[:, None] == others),
    )


def indicators(codes: Array, size: int) -> Any:
    """Return a column for each level; sparse ones, if they are many."""
    if size <= _DENSE_LEVELS:
        return _INDICATOR * (codes[:, None] == np.arange(size))
    entries = (np.full(len(codes), _INDICATOR), (np.arange(len(codes)), codes))
    return sparse.csr_array(entries, shape=(len(codes), size))


def _line(values: Array) -> Callable[[Array], Array]:
    """Return the map to standard units, which pulls wild values in."""
    low, high = np.quantile(values, [0.01, 0.99])
    low, high = (low - (high - low), high + (high - low)) if low < high else (-np.inf, np.inf)
    held = np.clip(values, low, high)
    centre, span = held.mean(), np.ptp(held) or 1.0
    spread = span * (((held - centre) / span).std() or 1.0)
    return lambda own: np.nan_to_num((np.clip(own, low, high) - centre) / spread)


def _spline(population: Population, name: str, n_knots: int) -> Basis:
    def read(rows: Population) -> Array:
        return rows.frame[name].to_numpy(dtype=float)

    values = read(population)
    line, has_gaps = _line(values[~np.isnan(values)]), bool(np.isnan(values).any())
    knots = np.unique(population.quantiles(name, np.linspace(0.02, 0.98, n_knots)))
    places = np.unique(line(knots))
    places = places if len(places) > 1 else np.array([-1.0, 1.0])
    spline = CubicSpline(places, _INDICATOR * np.eye(len(places)), bc_type="natural")

    def rich(own: Array) -> Array:
        at, gaps = line(own), np.isnan(own)
        inner = np.clip(at, places[0], places[-1])
        columns = (spline(inner) + spline(inner, 1) * (at - inner)[:, None]) * ~gaps[:, None]
        return np.column_stack([columns, _INDICATOR * gaps]) if has_gaps else columns

    return Basis(read, rich, lambda own: line(own)[:, None], knots)


def crossed(first: Any, second: Array) -> Any:
    """Return the products of each column of the first with each of the second."""
    if sparse.issparse(first):
        return sparse.hstack([first.multiply(own[:, None]) for own in second.T], format="csr")
    return (first[:, None, :] * second[:, :, None]).reshape(len(first), -1)


def side_by_side(*blocks: Any) -> Any:
    """Join blocks of columns; the result is sparse if any is."""
    if any(map(sparse.issparse, blocks)):
        return sparse.hstack(list(map(sparse.csr_array, blocks)), format="csr")
    return np.concatenate(blocks, axis=1)
