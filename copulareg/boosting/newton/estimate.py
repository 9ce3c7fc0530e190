"""The strengths of a chosen vine's response edges, and its Newton step."""

import math

import numpy as np
from numpy import float32 as f32

from copulareg._jit import sum_kernel
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot, multiply, solve
from copulareg.boosting.newton.binning import Binned
from copulareg.boosting.newton.search import Workspace, choose_edges
from copulareg.boosting.newton.tuning import Tuning
from copulareg.vine.newton.evaluate import add_scaled, threshold_sides, vine_mean
from copulareg.vine.newton.shapes import GAUSSIAN, THRESHOLD, Tables


@sum_kernel
def _regress(vine: Array, features: Array, g: Array, w: Array, ridge: float, spare: Array) -> float:
    """Set each link's a and b to the coefficients of its two features; return their squared norm."""
    used, size = np.zeros(len(features), np.int64), 1
    for row in range(1, 2 * len(vine) + 1):
        if row % 2 or vine[row // 2 - 1].b != 0:
            used[size] = row
            size += 1
    system, solution = np.zeros((size, size + 1)), np.zeros(size)
    for i in range(size):
        multiply(w, features[used[i]], spare)
        for j in range(i, size):
            system[i, j] = system[j, i] = dot(spare, features[used[j]])
        system[i, i] += ridge if i else 1e-6
        system[i, size] = dot(g, features[used[i]])
    solve(system, size, solution)
    norm = 0.0
    for i in range(1, size):
        link = vine[(used[i] - 1) // 2]
        if used[i] % 2:
            link.a = solution[i]
        else:
            link.b = solution[i]
        norm += solution[i] ** 2
    return norm


@sum_kernel
def _set_strengths(vine: Array, slopes: Array, cap: float) -> float:
    """Turn coefficients into copula strengths; return the standard deviation of S.

    That is the working response's, one, unless an edge would then be too strong for its
    conditional mean to follow the curve it was chosen for.
    """
    spread, factors = 1.0, np.zeros(len(vine))
    for _ in range(200):
        left, fits = spread, True
        for k in range(len(vine)):
            link = vine[k]
            if link.shape == THRESHOLD:
                _, below, above = threshold_sides(link.threshold, link.width)
                slope, limit, share = above - below, cap, -above * below
            elif link.shape == GAUSSIAN:
                slope, limit, share = 2.0, cap if link.b else 0.95, 1.0
            else:
                slope, limit, share = slopes[link.shape], 0.45 * cap, slopes[link.shape] ** 2 / 4
            factors[k] = 1 / (left * slope)
            if (abs(link.a) + abs(link.b)) * factors[k] > limit:
                fits = False
                break
            left *= math.sqrt(1 - share * (link.a * factors[k]) ** 2)
        if fits:
            break
        spread *= 1.2
    for k in range(len(vine)):
        link = vine[k]
        link.a = link.a * factors[k] if link.b else math.atanh(link.a * factors[k])
        link.b *= factors[k]
    return spread


@sum_kernel
def add_component(
    data: Binned,
    tables: Tables,
    tuning: Tuning,
    space: Workspace,
    score: Array,
    information: Array,
    weights: Array,
    mean_weight: float,
    start: int,
    n_training: int,
    key: int,
    rate: float,
    longest_step: float,
    vine: Array,
    values: Array,
    eta: Array,
) -> tuple[int, float, float, float, float]:
    """Fit one component on the rows from `start` and add it to `eta`.

    Returns its number of covariates, its weight, the intercept's shift, its unshrunk gain in
    twice the log-likelihood, and the dispersion of that gain.
    """
    g, w, spare = space.vectors[0], space.vectors[1], space.vectors[6]
    total_w = squares = count = 0.0
    for i in range(len(score)):
        total_w += weights[i] * information[i]
        squares += weights[i] * score[i] * score[i]
        count += weights[i]
    # Units go here: in single precision, w averages one a row and so does the variance of g.
    unit_w = max(total_w / max(count, 1e-300), 1e-300) * mean_weight
    dispersion = max(squares / max(total_w, 1e-300) * mean_weight, 1e-300)
    if tuning.fixed_scale and tuning.x4:
        dispersion = 1.0
    unit_g = math.sqrt(dispersion * unit_w)
    for i in range(len(score)):
        g[i], w[i] = weights[i] * score[i] / unit_g, weights[i] * information[i] / unit_w
    size, _ = choose_edges(data, tables.curves, tuning, space, start, n_training, key, vine)
    if not tuning.refit_all:
        g, w = space.vectors[2], space.vectors[3]
    norm = _regress(vine[:size], space.features, g, w, tuning.ridge, spare)
    spread = _set_strengths(vine[:size], tables.slopes, tuning.strength_cap)
    vine_mean(vine[:size], tables, data.scores, values)

    fitted, ones = values[start : start + len(g)], space.features[0]
    total_w = dot(w, ones) + 1e-6
    mean, reach = f32(dot(w, fitted) / total_w), f32(1e-30)
    for i in range(len(g)):
        spare[i] = fitted[i] - mean
        reach = max(reach, abs(spare[i]))
    slope = dot(g, spare)
    multiply(spare, spare, spare)
    curvature = dot(w, spare) + tuning.ridge * norm / spread**2 + 1e-30
    to_link = unit_g / unit_w
    step = min(max(slope / curvature, 0.0) * to_link, longest_step / reach)
    level = min(max(dot(g, ones) / total_w * to_link, -longest_step), longest_step)
    weight, shift = rate * step, rate * (level - step * mean)
    add_scaled(values, weight, shift, eta)
    return size, weight, shift, slope * slope / curvature, dispersion
