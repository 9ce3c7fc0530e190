"""Each effect's share of the variance, freed of the shrinkage of early stopping."""

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.working_glm import ridge_glm
from copulareg.losses import Loss
from copulareg.losses.base import gram
from copulareg.sample import Sample

_WIDEST_PRIOR = 0.7
_SHRINKAGE = 4.0  # over an effect's z, about the most that stopping takes from it


def shares(loss: Loss, sample: Sample, eta: Array, values: list[Array], z: Array | None) -> Array:
    """Return each column's variance over the sum of all; `values` has a matrix for each predictor.

    Stopping shrinks weak effects most, by an amount that follows the seed and the rate, and would
    so inflate the share of a strong one. Each effect is therefore rescaled by a GLM, the more
    freely the better held-out rows bear it out: `z` is their evidence.
    """
    variances = np.sum([sample.weights @ own**2 for own in values], axis=0)
    variances[variances < 1e-10 * variances.sum()] = 0  # rounding in single precision
    if z is not None and len(free := np.flatnonzero(z > 1)):
        prior = np.minimum(_WIDEST_PRIOR * np.minimum((z[free] - 1) / 2, 1), _SHRINKAGE / z[free])
        features = [np.column_stack([np.ones(len(sample)), own[:, free] * prior]) for own in values]
        penalty = np.append(1e-6, np.ones(len(free))) * loss.scale(sample, eta)
        if len(values) == 1:
            beta = ridge_glm(features[0], penalty, sample, eta, loss)
        else:
            beta = _common_step(np.array(features), penalty, sample, eta, loss)
        variances[free] *= (1 + prior * beta[1:]) ** 2
    return variances / (variances.sum() or 1.0)


def _common_step(features: Array, penalty: Array, sample: Sample, eta: Array, loss: Loss) -> Array:
    """Return Newton's step for coefficients that all the classes share."""
    chances = loss.mean(eta)
    features = features - (chances[:, :, None] * features).sum(axis=0)
    own = features[sample.y.astype(int), np.arange(len(sample))]
    information = gram(np.concatenate(features), (chances * sample.weights).ravel())
    return np.linalg.solve(information + np.diag(penalty), sample.weights @ own)
