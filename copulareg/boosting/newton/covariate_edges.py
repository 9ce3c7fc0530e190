"""Gaussian edges between a vine's covariates, estimated from their normal scores."""

import math

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot

_MAX_ROWS = 20_000
_MAX_RHO = 0.98


@sum_part
def _form(left: Array, moments: Array, right: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        for j in range(size):
            total += left[i] * moments[i, j] * right[j]
    return total


@sum_part
def link_last_covariate(
    vine: Array, scores: Array, continuous: Array, n_rows: int, room: Array
) -> bool:
    """Fit the edges from the last covariate to the earlier ones; tell whether AIC keeps any.

    An edge that AIC rejects, or that has a discrete end, is the independence copula.
    """
    n, size, moments, backward = min(n_rows, _MAX_ROWS), len(vine), room[0], room[1]
    for i in range(size):
        for j in range(i + 1):
            moments[i, j] = moments[j, i] = (
                dot(scores[vine[i].score, :n], scores[vine[j].score]) / n
            )
            backward[i, j] = backward[j, i] = i == j
    forward, linked = backward[size], False
    # The D-vine recursion on weights of the scores: each tree conditions on one more covariate.
    for later in range(1, size):
        for i in range(size):
            forward[i] = i == later
        link = vine[later]
        for earlier in range(later - 1, -1, -1):
            other = backward[earlier]
            if (
                later == size - 1
                and continuous[link.score // 2]
                and continuous[vine[earlier].score // 2]
            ):
                xx, yy = _form(forward, moments, forward, size), _form(other, moments, other, size)
                xy = _form(forward, moments, other, size)
                rho = min(max(xy / math.sqrt(xx * yy + 1e-12), -_MAX_RHO), _MAX_RHO)
                rest = 1 - rho * rho
                loglik = -n / 2 * (math.log(rest) + (rho * rho * (xx + yy) - 2 * rho * xy) / rest)
                if loglik > 1:
                    link.rho[earlier], link.loglik[earlier], linked = rho, loglik, True
            rho = link.rho[earlier]
            spread = math.sqrt(1 - rho * rho)
            for i in range(size):
                ahead, behind = forward[i], other[i]
                forward[i] = (ahead - rho * behind) / spread
                other[i] = (behind - rho * ahead) / spread
    for i in range(size * linked):
        vine[size - 1].mix[i] = forward[i]
    return linked
