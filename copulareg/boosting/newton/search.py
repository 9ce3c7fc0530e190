"""The greedy choice of a component's covariates and response edges."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import sum_kernel, sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot, multiply, normal_equations, solve, uniform
from copulareg.boosting.newton.binning import CONDITIONAL_LIMIT, Bins
from copulareg.boosting.newton.candidates import Totals, best_candidate, quick_gain
from copulareg.boosting.newton.covariate_edges import link_last_covariate
from copulareg.boosting.newton.histogram import bin_sums, grid_sums, row_terms
from copulareg.boosting.newton.workspace import DRAWN_G, DRAWN_W, SCORE, SPARE, T, Workspace
from copulareg.vine.newton.evaluate import advance_t, conditional_score, edge_curve
from copulareg.vine.newton.record import NO_UPPER
from copulareg.vine.newton.shapes import GAUSSIAN, THRESHOLD

_SHORTLIST = 2
_RANDOM_WIDTH = 0.15


@sum_part
def _totals(vectors: Array, ones: Array, tuning: Any) -> Totals:
    g, w, t, spare = vectors[DRAWN_G], vectors[DRAWN_W], vectors[T], vectors[SPARE]
    multiply(w, t, spare)
    inverse_w, inverse_wtt = 1 / (dot(w, ones) + 1e-6), 1 / (dot(spare, t) + 1e-3)
    return Totals(
        f32(inverse_w),
        f32(inverse_wtt),
        f32(dot(g, ones) * inverse_w),
        f32(dot(g, t) * inverse_wtt),
        f32(tuning.ridge),
        f32(tuning.varying_penalty),
    )


@sum_part
def _random_edge(codes: Array, bins: Bins, key: int, link: Any) -> None:
    """Start from a soft threshold at a random row's value, to meet interactions by chance."""
    column = np.int64(uniform(key, -102) * codes.shape[1])
    link.score, link.shape = 2 * column, bins.shapes[0]
    if bins.sizes[column] > 2 and link.shape == GAUSSIAN:
        code = u64(codes[np.int64(uniform(key, -103) * len(codes)), column])
        at = bins.starts[column] + min(code, bins.sizes[column] - u64(2))
        link.shape, link.lower, link.upper = THRESHOLD, bins.cuts[at], NO_UPPER
        link.width = max(bins.gaps[at] / 6, _RANDOM_WIDTH)


@sum_part
def _set_next_t(
    vine: Array, pure: bool, ridge: float, vectors: Array, features: Array, room: Array
) -> None:
    """Let the next t be the fit so far, or a pure product, centred and scaled to [-1, 1]."""
    g, w, t, spare = vectors[DRAWN_G], vectors[DRAWN_W], vectors[T], vectors[SPARE]
    k = len(vine) - 1
    link, curve, product = vine[k], features[2 * k + 1], features[2 * k + 2]
    normal_equations(vine, features, g, w, ridge, spare, room[0])
    solve(room[0], 2 * k + 3, room[1])
    step = room[1, -1]
    on_t, on_curve, on_product = 0.0, step[2 * k + 1], step[2 * k + 2]
    if pure or abs(on_curve) + abs(on_product) < 1e-9:
        on_curve, on_product = 1.0 - link.b, link.b
    elif k:
        # The earlier edges enter through t, by the projection of their part of the fit on it.
        multiply(w, t, spare)
        for row in range(1, 2 * k + 1):
            on_t += step[row] * dot(spare, features[row])
        on_t /= dot(spare, t) + 1e-3
    level = (on_curve * dot(w, curve) + on_product * dot(w, product)) / (dot(w, features[0]) + 1e-6)
    c0, c1, c2, c3, reach = f32(-level), f32(on_t), f32(on_curve), f32(on_product), f32(1e-12)
    for i in range(len(t)):
        reach = max(reach, abs(c0 + c1 * t[i] + c2 * curve[i] + c3 * product[i]))
    weights = link.next_t
    weights[0], weights[1], weights[2], weights[3] = c0 / reach, c1 / reach, c2 / reach, c3 / reach
    advance_t(link, curve, t)


@sum_kernel
def choose_edges(
    covariates: tuple[Array, Array, Array, int],
    bins: Bins,
    curves: Array,
    tunings: Any,
    space: Workspace,
    state: tuple[Array, Array],
    where: tuple[int, int, float, int],
    vine: Array,
) -> int:
    """Fill `vine` with up to L covariates, and the workspace's features; return how many.

    A varying edge is marked by ``b = 1``; strengths are left to be estimated.
    """
    (scores, codes, continuous, n_training), (memory, lead), tuning = covariates, state, tunings[0]
    start, n_drawn, lead_gain, key = where
    vectors, sums, work, trials = space.vectors, space.sums, space.work, space.trials
    rows, columns, t, score = space.rows[:n_drawn], space.columns, vectors[T], vectors[SCORE]
    window, gains, luck = codes[start : start + len(t)], space.gains[0], space.gains[1]
    following, first_gain = False, 0.0
    for k in range(len(vine)):
        link, forced, gain = vine[k], following and k == 1 and lead[1] >= 0, 0.0
        if forced:
            link.score, link.shape, link.b = 2 * lead[1], bins.shapes[0], 1
        elif k == 0 and len(vine) > 1 and uniform(key, -101) < tuning.random_first:
            _random_edge(window, bins, key, link)
        else:
            totals = _totals(vectors, space.features[0], tuning)
            row_terms(vectors[DRAWN_G], vectors[DRAWN_W], t, rows, space.terms)
            bin_sums(window, rows, space.terms, columns, bins.starts, space.cells, sums)
            for c in range(len(columns)):
                column = np.int64(columns[c])
                luck[c] = -tuning.noise * math.log(uniform(key + 2 + k, column))
                gains[c] = quick_gain(bins, tuning, totals, sums, column, work) + luck[c]
                if k == 0:
                    memory[column] = gains[c]
            best = -1e30
            for _ in range(min(_SHORTLIST, len(columns))):
                top = 0
                for c in range(len(columns)):
                    top = c if gains[c] > gains[top] else top
                gains[top], column = -1e30, np.int64(columns[top])
                found = best_candidate(bins, tuning, totals, sums, column, work, trials[0])
                if found + luck[top] > best:
                    best, gain, vine[k] = found + luck[top], found, trials[0]

            if k == 0:
                first_gain, following = gain, lead_gain > max(gain, 0.0)
                if following:
                    forced, link.score, link.shape = True, 2 * lead[0], bins.shapes[0]
                    top = 0
                    for c in range(len(columns)):
                        top = c if columns[c] == lead[2] else top
                    columns[top] = lead[2]
            elif bins.shapes[0] == GAUSSIAN:
                trials[1] = link
                if link_last_covariate(
                    vine[: k + 1], scores, continuous, n_training, space.matrices
                ):
                    p, own = len(memory), link.score
                    conditional_score(vine, k, scores, start, score)
                    grid_sums(
                        score,
                        CONDITIONAL_LIMIT,
                        rows,
                        space.terms,
                        space.cells,
                        bins.starts[p],
                        sums,
                    )
                    found = best_candidate(bins, tuning, totals, sums, p, work, link)
                    link.score = own
                    if found - tuning.conditional_penalty > gain:
                        gain = found
                    else:
                        vine[k] = trials[1]
            needed = tuning.edge_penalty * math.log(1 + len(columns))
            if (
                k
                and not following
                and gain < max(needed, (1 - 0.3 * link.b) * tuning.edge_share * first_gain)
            ):
                return k

        curve = space.features[2 * k + 1]
        conditional_score(vine, k, scores, start, score)
        edge_curve(link, curves, score, curve)
        multiply(curve, t, space.features[2 * k + 2])
        if k + 1 < len(vine):
            _set_next_t(
                vine[: k + 1], forced, tuning.ridge, vectors, space.features, space.matrices
            )
            kept = 0
            for c in range(len(columns)):
                columns[kept] = columns[c]
                kept += columns[c] != link.score // 2
            columns = columns[:kept]
    return len(vine)
