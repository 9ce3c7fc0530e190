"""A few functions of one variable, as columns over its nodes."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from copulareg._typing import Array
from copulareg.inference.effects.axes import Axis

_FAINTEST_SHAPE = 1e-3


@lru_cache(maxsize=128)
def plain_basis(axis: Axis, size: int) -> Array:
    """Return a gap's indicator, then smooth functions or the indicators of the commonest levels."""
    n_knots, n_nodes = len(axis.knots), len(axis.mass)
    if axis.ordered:
        mass = axis.mass[:n_knots] + 1e-300
        low, high = axis.quantiles([0.005, 0.995])
        line = np.clip(axis.knots, 2 * low - high, 2 * high - low) if low < high else axis.knots
        line = (line - np.average(line, weights=mass)) / (np.ptp(line) or 1.0)
        waves = np.cos(np.pi * axis.ranks[:, None] * np.arange(1, size))
        columns = np.column_stack([line, line**2, waves])[:, : n_knots - 1]
    else:
        commonest = np.argsort(-axis.mass[:n_knots], kind="stable")[: min(size, n_knots - 1)]
        columns = 1.0 * (np.arange(n_knots)[:, None] == commonest)
    if axis.has_gap:
        columns = np.column_stack(
            [np.arange(n_nodes) == n_knots, np.pad(columns, ((0, 1), (0, 0)))]
        )
    return columns[:, :size]


def normal_scores(axis: Axis) -> Array:
    """Return each node's normal score; zero for a gap."""
    scores = ndtri(np.clip(axis.ranks, 1e-4, 1 - 1e-4))
    return np.append(scores, [0.0] * axis.has_gap)


def adapted_basis(axis: Axis, sweeps: Array, size: int, n_shapes: int) -> Array:
    """Return orthonormal functions: first the shapes by which the variable interacts."""
    root = np.sqrt(axis.mass)[:, None]
    centred = sweeps - axis.mass @ sweeps
    curve = centred.mean(axis=1, keepdims=True)
    differences = centred - curve
    sizes, directions = np.linalg.eigh((differences * root).T @ (differences * root))
    clear = directions[:, sizes > _FAINTEST_SHAPE * sizes[-1]][:, ::-1]
    shapes, plain = differences @ clear[:, :n_shapes], plain_basis(axis, size)
    return orthonormal(axis, np.column_stack([shapes, plain[:, :1], curve, plain[:, 1:]]), size)


def orthonormal(axis: Axis, columns: Array, most: int | None = None) -> Array:
    """Centre the columns and make them orthonormal in turn, leaving out those that add nothing."""
    kept = np.ones((len(axis.mass), 1 + columns.shape[1]), order="F")
    size = 1
    weighted, most = columns.T * axis.mass, min(most or len(axis.mass), len(axis.mass) - 1)
    for column, own, before in zip(columns.T, weighted, axis.mass @ columns**2, strict=True):
        if size > most:
            break
        rest = column - kept[:, :size] @ (own @ kept[:, :size])
        if (left := axis.mass @ rest**2) > 1e-8 * before:
            kept[:, size], size = rest / np.sqrt(left), size + 1
    return kept[:, 1:size]
