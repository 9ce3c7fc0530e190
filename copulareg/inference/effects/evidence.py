"""What held-out rows lose without each effect, and whether that is beyond chance."""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from copulareg._typing import Array
from copulareg.inference.effects.axes import Axis, Places
from copulareg.inference.effects.bases import orthonormal, plain_basis
from copulareg.inference.effects.decomposition import Pair
from copulareg.losses import Loss
from copulareg.sample import Sample

LEVEL = 0.025
"""The chance of any false support among the main effects, and again among the interactions."""

_ROWS_PER_STAND_IN = 12
_MOST_STAND_INS = 200


class HeldOut(NamedTuple):
    """Rows as the models that did not see them describe them. A row may come more than once.

    Attributes
    ----------
    effects : list of ndarray
        For each predictor: rows by effects, the main effects first.
    units : ndarray of int
        Rows of one unit are not independent.
    """

    sample: Sample
    eta: Array
    effects: list[Array]
    places: list[Places]
    units: Array


class Evidence(NamedTuple):
    """For each effect: its held-out gain in log-likelihood, the error of that, the verdict, and
    the statistic behind it."""

    gains: Array
    errors: Array
    supported: Array
    z: Array


def weigh(loss: Loss, axes: list[Axis], pairs: list[Pair], held: HeldOut) -> Evidence:
    """Take each effect away from the held-out predictions in turn.

    The other effects may make up for it. Boosting spreads a little of every real effect over the
    variables that are correlated with it, and that is no evidence.
    """
    sample, eta = held.sample, held.eta
    predictors = range(loss.n_predictors)
    curvatures = [loss.derivatives(sample, eta, predictor=j)[1] for j in predictors]
    units = np.unique(held.units, return_inverse=True)[1]
    shares = np.bincount(units) / len(units)
    uniques = [
        _unique_parts(axes, held.places, effects, own / own.sum(), len(shares))
        for effects, own in zip(held.effects, curvatures, strict=True)
    ]

    def total(by_row: Array) -> tuple[float, float]:
        sums = np.bincount(units, by_row)
        squares = np.sum((sums - shares * sums.sum()) ** 2)
        return sums.sum(), np.sqrt(squares * len(sums) / max(len(sums) - 1, 1))

    before, scale = loss.row_deviances(sample, eta), loss.scale(sample, eta, 0.0)
    gains, errors, pulls, pull_errors = np.zeros((4, uniques[0].shape[1]))
    for k in np.flatnonzero(np.any([own.any(axis=0) for own in uniques], axis=0)).tolist():
        unique = np.array([own[:, k] for own in uniques])
        without = eta - unique.reshape(eta.shape)
        overlap = sum(_overlap(k, pairs, held, j, curvatures[j], unique[j]) for j in predictors)
        lost = (loss.row_deviances(sample, without) - before) / 2
        gains[k], errors[k] = total((lost + overlap) / scale)
        # An effect that is noise has a negative gain, but this pull towards it has mean zero.
        gradients = [loss.derivatives(sample, without, predictor=j)[0] for j in predictors]
        pulls[k], pull_errors[k] = total(np.multiply(gradients, unique).sum(axis=0) + overlap)
    n_tried = np.where(np.arange(len(gains)) < len(axes), len(axes), comb(len(axes), 2) + 1)
    bar = stdtrit(max(len(shares) - 1, 1), 1 - LEVEL / n_tried)
    z = pulls / (pull_errors + 1e-300)
    supported = ((z > bar) & (gains > errors)) | (gains > bar * errors)
    if loss.has_dispersion:  # which is estimated anew without the effect, as in `llf`
        relative = np.maximum(2 * gains / sample.freq_weights.sum(), -0.99)
        factor = np.divide(np.log1p(relative), relative, np.ones(len(gains)), where=relative != 0)
        gains, errors = gains * factor, errors * factor
    return Evidence(gains, errors, supported, z)


def _overlap(
    k: int, pairs: list[Pair], held: HeldOut, predictor: int, curvature: Array, unique: Array
) -> Array:
    """Return an effect times the higher effects above it, by row, in the units of its gain.

    These are orthogonal in a fold's training rows. In other rows, what was moved into the effect
    by chance cancels against them, and would otherwise seem to be needed.
    """
    effects, weights = held.effects[predictor], held.sample.weights
    if k == effects.shape[1] - 1:
        return np.zeros(len(unique))
    above = [len(held.places) + number for number, pair in enumerate(pairs) if k in pair]
    own = effects[:, k] - np.average(effects[:, k], weights=weights)
    factor = (curvature @ unique**2) / (weights @ own**2 + 1e-300)
    return factor * weights * own * effects[:, [*above, -1]].sum(axis=1)


def _unique_parts(
    axes: list[Axis], places: list[Places], effects: Array, weights: Array, n_units: int
) -> Array:
    """Return each effect less its regression on the other effects and the other variables."""
    effects = effects - weights @ effects
    spreads = np.sqrt(weights @ effects**2)
    effects[:, spreads <= 1e-5 * spreads.max()] = 0  # rounding in single precision
    room = int(np.clip(n_units // _ROWS_PER_STAND_IN, 6, _MOST_STAND_INS))
    leading = [k for k in np.argsort(-spreads[:-1], kind="stable")[:room] if effects[:, k].any()]
    columns, owners = [effects[:, leading] / spreads[leading]], list(leading)
    mains = [k for k in leading if k < len(axes)]
    for k in mains:
        size = min((room - len(leading)) // len(mains), 4 if axes[k].ordered else 12)
        values = places[k].of(orthonormal(axes[k], plain_basis(axes[k], size)))
        columns.append(values - weights @ values)
        owners += [k] * values.shape[1]
    stand_ins, owner = np.column_stack(columns), np.array(owners)
    weighted = stand_ins.T * weights
    inverse = np.linalg.inv(weighted @ stand_ins + 1e-4 * np.eye(len(owner)))
    beta = inverse @ (weighted @ effects)
    for k in leading:  # take an effect's own columns out of its regression
        own = np.flatnonzero(owner == k)
        beta[:, k] -= inverse[:, own] @ np.linalg.solve(inverse[np.ix_(own, own)], beta[own, k])
    return np.asfortranarray(effects - stand_ins @ beta)
