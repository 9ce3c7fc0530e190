"""Gaussian edges between a vine's covariates, estimated from their normal scores."""

import math

import numpy as np

from copulareg._jit import sum_kernel
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot

_MAX_ROWS = 20_000
_MAX_RHO = 0.98


@sum_kernel
def _form(left: Array, moments: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(moments)):
        for j in range(len(moments)):
            total += left[i] * moments[i, j] * right[j]
    return total


@sum_kernel
def link_covariate(vine: Array, k: int, scores: Array, continuous: Array, n_rows: int) -> bool:
    """Fit the edges from covariate `k` to the earlier ones; tell whether AIC keeps any.

    An edge that AIC rejects, or that has a discrete end, is the independence copula.
    """
    n = min(n_rows, _MAX_ROWS)
    moments, backward = np.zeros((k + 1, k + 1)), np.zeros((k + 2, k + 1))
    for i in range(k + 1):
        backward[i, i] = 1
        for j in range(i + 1):
            moments[i, j] = moments[j, i] = dot(scores[vine[i].score, :n], scores[vine[j].score]) / n
    forward, linked = backward[k + 1], False
    # The D-vine recursion on weights of the scores: each tree conditions on one more covariate.
    for later in range(1, k + 1):
        for i in range(k + 1):
            forward[i] = i == later
        link = vine[later]
        for earlier in range(later - 1, -1, -1):
            other = backward[earlier]
            if later == k and continuous[link.score // 2] and continuous[vine[earlier].score // 2]:
                xx, yy = _form(forward, moments, forward), _form(other, moments, other)
                xy = _form(forward, moments, other)
                rho = min(max(xy / math.sqrt(xx * yy + 1e-12), -_MAX_RHO), _MAX_RHO)
                rest = 1 - rho * rho
                loglik = -n / 2 * (math.log(rest) + (rho * rho * (xx + yy) - 2 * rho * xy) / rest)
                if loglik > 1:
                    link.rho[earlier], link.loglik[earlier], linked = rho, loglik, True
            rho = link.rho[earlier]
            spread = math.sqrt(1 - rho * rho)
            for i in range(k + 1):
                ahead, behind = forward[i], other[i]
                forward[i] = (ahead - rho * behind) / spread
                other[i] = (behind - rho * ahead) / spread
    for i in range(k + 1):
        vine[k].mix[i] = forward[i] if linked else 0.0
    return linked


@sum_kernel
def unlink_covariate(vine: Array, k: int) -> None:
    """Make covariate `k` independent of the earlier ones."""
    for i in range(k + 1):
        vine[k].rho[i] = vine[k].loglik[i] = vine[k].mix[i] = 0
