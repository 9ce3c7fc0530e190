"""The strengths of a chosen vine's response edges, and its Newton step."""

import math
from typing import Any

from numpy import float32 as f32

from copulareg._jit import sum_kernel
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot, multiply, normal_equations, solve
from copulareg.boosting.newton.workspace import ALL_G, ALL_W, SPARE
from copulareg.vines.normal_scores.evaluate import add_scaled, latent_class
from copulareg.vines.normal_scores.shapes import GAUSSIAN, THRESHOLD

_STRONGEST = 0.5


@sum_kernel
def estimate_strengths(
    vine: Array, slopes: Array, tunings: Any, vectors: Array, features: Array, room: Array
) -> float:
    """Set each link's a and b by ridge regression on all the window's rows.

    S has the standard deviation of the working response, or a larger one where an edge would
    otherwise be too strong for its conditional mean to follow its curve. Returns the ridge
    penalty of the vine's conditional mean.
    """
    tuning, spread, factors = tunings[0], 1.0, room[1, 0]
    g, w, cap = vectors[ALL_G], vectors[ALL_W], _STRONGEST
    system, size, step, ridges = room[0], 2 * len(vine) + 1, room[1, -1], room[0, -1]
    normal_equations(vine, features, g, w, tuning.ridge, vectors[SPARE], system)
    solve(system, size, room[1])
    # A second pass shrinks a coefficient with statistic z by about z^2 / (z^2 + doubt).
    for i in range(1, size):
        ridges[i] = tuning.doubt / (step[i] ** 2 + 1e-12)
        system[i, i] += ridges[i]
    solve(system, size, room[1])
    penalty = 0.0
    for i in range(1, size):
        penalty += (tuning.ridge + ridges[i]) * step[i] ** 2
    k, left = 0, spread
    while k < len(vine):
        link, a, b = vine[k], step[2 * k + 1], step[2 * k + 2]
        if link.shape == THRESHOLD:
            _, below, above = latent_class(link)
            slope, limit, variance = above - below, cap, -above * below
        elif link.shape == GAUSSIAN:
            slope, limit, variance = 2.0, cap if link.b else 0.95, 1.0
        else:
            slope, limit, variance = slopes[link.shape], cap / 2, slopes[link.shape] ** 2 / 4
        factors[k] = 1 / (left * slope)
        if (abs(a) + abs(b)) * factors[k] > limit and spread < 1e12:
            spread *= 1.2
            k, left = 0, spread
        else:
            k, left = k + 1, left * math.sqrt(1 - variance * (a * factors[k]) ** 2)
    for k in range(len(vine)):
        link, a, b = vine[k], step[2 * k + 1], step[2 * k + 2]
        link.a, link.b = a * factors[k] if b else math.atanh(a * factors[k]), b * factors[k]
    return penalty / spread**2


@sum_kernel
def take_step(
    values: Array,
    start: int,
    penalty: float,
    unit: float,
    rate: float,
    longest: float,
    vectors: Array,
    ones: Array,
    eta: Array,
) -> tuple[Any, Any, Any]:
    """Add `rate` times the Newton step along `values`, which moves no row beyond `longest`.

    Returns the weight of `values`, the intercept's shift, and the full step's gain.
    """
    g, w, centred, fitted = vectors[ALL_G], vectors[ALL_W], vectors[SPARE], values[start:]
    total_w = dot(w, ones) + 1e-6
    mean, reach = f32(dot(w, fitted) / total_w), f32(1e-30)
    for i in range(len(g)):
        centred[i] = fitted[i] - mean
        reach = max(reach, abs(centred[i]))
    slope = max(dot(g, centred), 0.0)
    multiply(centred, centred, centred)
    curvature = dot(w, centred) + penalty + 1e-30
    step = min(slope / curvature * unit, longest / reach)
    level = min(max(dot(g, ones) / total_w * unit, -longest), longest)
    weight, shift = rate * step, rate * (level - step * mean)
    add_scaled(values, weight, shift, eta)
    return weight, shift, slope * slope / curvature
