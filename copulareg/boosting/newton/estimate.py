"""The strengths of a chosen vine's response edges, and its Newton step."""

import math
from typing import Any

from numpy import float32 as f32

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import (
    ONES,
    curve_row,
    dot,
    largest,
    multiply,
    n_features,
    normal_equations,
    product_row,
    solve,
)
from copulareg.boosting.newton.workspace import ALL_G, ALL_W, SPARE
from copulareg.boosting.tuning import (
    SPREAD_GROWTH,
    STRONGEST_OTHER_GAUSSIAN,
    STRONGEST_PLAIN_GAUSSIAN,
    STRONGEST_TABULATED,
)
from copulareg.vines.normal_scores.evaluate import latent_class
from copulareg.vines.normal_scores.shapes import GAUSSIAN, THRESHOLD


@sum_part
def fit_coefficients(
    vine: Array, tuning: Any, vectors: Array, features: Array, equations: Any
) -> None:
    """Solve for the coefficients of the features, by ridge regression on all the window's rows."""
    size, system, doubts = n_features(len(vine)), equations.system, equations.doubts
    g, w, equations.spread = vectors[ALL_G], vectors[ALL_W], 1.0
    normal_equations(vine, 0, features, g, w, tuning.ridge, 1.0, vectors[SPARE], equations)
    solve(equations, size)
    # A second pass shrinks a coefficient with statistic z by about z^2 / (z^2 + doubt).
    for i in range(ONES + 1, size):
        doubts[i] = tuning.doubt / (equations.solution[i] ** 2 + 1e-12)
        system[i, i] += doubts[i]
    solve(equations, size)


@sum_part
def set_strengths(vine: Array, slopes: Array, tuning: Any, equations: Any) -> None:
    """Turn the coefficients into each member's a and b.

    S has the standard deviation of the working response, or a larger one where an edge would
    otherwise be too strong for its conditional mean to follow its curve. The equations keep that
    spread, and the penalty and pull on the vine's conditional mean.
    """
    size, spread, step = n_features(len(vine)), equations.spread, equations.solution
    doubts, to_strength = equations.doubts, equations.to_strength
    penalty = pull = 0.0
    for i in range(ONES + 1, size):
        penalty += (tuning.ridge + equations.ridges[i] + doubts[i]) * step[i] ** 2
        pull += equations.pulls[i] * step[i]
    k, left = 0, spread
    while k < len(vine):
        member, a, b = vine[k], step[curve_row(k)], step[product_row(k)]
        if member.shape == THRESHOLD:
            _, below, above = latent_class(member)
            slope, limit, variance = above - below, STRONGEST_OTHER_GAUSSIAN, -above * below
        elif member.shape == GAUSSIAN:
            slope, variance = 2.0, 1.0
            limit = STRONGEST_OTHER_GAUSSIAN if member.varies else STRONGEST_PLAIN_GAUSSIAN
        else:
            slope, limit = slopes[member.shape], STRONGEST_TABULATED
            variance = slope**2 / 4
        to_strength[k] = 1 / (left * slope)
        if (abs(a) + abs(b)) * to_strength[k] > limit and spread < 1e12:
            spread *= SPREAD_GROWTH
            k, left = 0, spread
        else:
            k, left = k + 1, left * math.sqrt(1 - variance * (a * to_strength[k]) ** 2)
    for k in range(len(vine)):
        member, a, b = vine[k], step[curve_row(k)], step[product_row(k)]
        member.a = a * to_strength[k] if b else math.atanh(a * to_strength[k])
        member.b, member.varies = b * to_strength[k], b != 0
    equations.spread, equations.penalty, equations.pull = spread, penalty / spread**2, pull / spread


@sum_part
def take_step(
    fitted: Array,
    equations: Any,
    unit: float,
    rate: float,
    longest: float,
    vectors: Array,
    ones: Array,
) -> tuple[Any, Any, Any]:
    """Find `rate` times the Newton step along `fitted`, which moves no row beyond `longest`.

    Returns the weight of `fitted`, the intercept's shift, and the full step's gain.
    """
    g, w, centred = vectors[ALL_G], vectors[ALL_W], vectors[SPARE]
    total_w = dot(w, ones) + 1e-6
    mean = f32(dot(w, fitted) / total_w)
    for i in range(len(g)):
        centred[i] = fitted[i] - mean
    reach = largest(centred) + 1e-30
    slope = max(dot(g, centred) - equations.pull, 0.0)
    multiply(centred, centred, centred)
    curvature = dot(w, centred) + equations.penalty + 1e-30
    step = min(slope / curvature * unit, longest / reach)
    level = min(max(dot(g, ones) / total_w * unit, -longest), longest)
    weight, shift = rate * step, rate * (level - step * mean)
    return weight, shift, slope * slope / curvature
