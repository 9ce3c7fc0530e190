"""The greedy choice of a component's covariates and response edges."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import sum_kernel
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot, multiply, solve, uniform
from copulareg.boosting.newton.binning import CONDITIONAL_LIMIT, Binned
from copulareg.boosting.newton.candidates import Candidate, Totals, best_candidate, quick_gain
from copulareg.boosting.newton.covariate_edges import link_covariate, unlink_covariate
from copulareg.boosting.newton.histogram import LANES, bin_sums, grid_sums, row_terms
from copulareg.boosting.newton.products import update_lead
from copulareg.boosting.newton.tuning import Tuning
from copulareg.vine.newton.evaluate import advance_t, conditional_score, edge_curve

MAX_COLUMNS = 96


class Workspace(NamedTuple):
    """Buffers that one run reuses for every component.

    Attributes
    ----------
    features : ndarray of shape (2L + 1, rows)
        Ones, then each edge's curve and its curve times t.
    memory : ndarray of shape (p,)
        Each covariate's latest gain, which decides who is tried when not all can be.
    lead : ndarray of shape (3,)
        The covariates of the most promising pure product.
    """

    features: Array
    vectors: Array
    rows: Array
    terms: Array
    cells: Array
    sums: Array
    work: Array
    memory: Array
    lead: Array


def workspace(data: Binned, n_rows: int, n_covariates: int, memory: Array, lead: Array) -> Workspace:
    """Allocate the buffers for searches on `n_rows` rows."""
    n_bins = int(data.starts[-1])
    return Workspace(
        np.ones((2 * n_covariates + 1, n_rows), f32),
        np.zeros((7, n_rows), f32),
        np.zeros(n_rows, u64),
        np.zeros((n_rows, LANES), f32),
        np.zeros((n_bins, LANES), f32),
        np.zeros((5, n_bins), f32),
        np.zeros((5, n_bins), f32),
        memory,
        lead,
    )


@sum_kernel
def _draw_columns(data: Binned, tuning: Tuning, key: int, memory: Array) -> Array:
    """Draw a share of the columns; of very many, half are those that gained most lately."""
    p = len(memory)
    wanted = min(max(int(tuning.column_share * p + 0.5), int(tuning.x1), 1), p, MAX_COLUMNS)
    drawn, count = np.zeros(p, np.bool_), 0
    if p * tuning.column_share > MAX_COLUMNS:
        low, high = 0.0, 1e4
        for _ in range(24):
            middle, count = (low + high) / 2, 0
            for j in range(p):
                count += memory[j] > middle
            low, high = (middle, high) if count > wanted // 2 else (low, middle)
        count = 0
        for j in range(p):
            drawn[j] = memory[j] > high and count < wanted // 2
            count += drawn[j]
    columns, at, free = np.empty(wanted, u64), 0, p - count
    for j in range(p):
        if not drawn[j]:
            drawn[j] = uniform(key + 1, j) * free < wanted - count
            count, free = count + drawn[j], free - 1
        if drawn[j]:
            columns[at] = j
            at += 1
    return columns


@sum_kernel
def _best_of_columns(
    data: Binned, tuning: Tuning, totals: Totals, space: Workspace, columns: Array, key: int, k: int
) -> Candidate:
    """Screen the columns, then try every pair-copula on the few that lead."""
    gains, luck = np.empty(len(columns)), np.empty(len(columns))
    for c in range(len(columns)):
        column = np.int64(columns[c])
        gain = quick_gain(data, tuning, totals, space.sums, column, space.work)
        if k == 0:
            space.memory[column] = gain
        luck[c] = -tuning.noise * math.log(uniform(key + 2 + k, column))
        gains[c] = gain + luck[c]
    best, best_lucky = Candidate(-1e30, 0, 0, 0.0, 1.0, False), -1e30
    for _ in range(min(int(tuning.refined), len(columns))):
        top = 0
        for c in range(len(columns)):
            if gains[c] > gains[top]:
                top = c
        gains[top] = -1e30
        found = best_candidate(data, tuning, totals, space.sums, np.int64(columns[top]), space.work)
        if found.gain + luck[top] > best_lucky:
            best, best_lucky = found, found.gain + luck[top]
    return best


@sum_kernel
def _set_next_t(
    link: Array, g: Array, w: Array, t: Array, curve: Array, product: Array, varying: bool, ridge: float, pure: bool, spare: Array
) -> None:
    """Let the next t be the fit so far, or a pure product, centred and scaled to [-1, 1]."""
    system, weights, size = np.zeros((4, 5)), link.next_t, 3 + varying
    weights[3] = 0
    for i in range(size):
        left = spare if i == 0 else t if i == 1 else curve if i == 2 else product
        if i:
            system[i, size] = dot(g, left)
            multiply(w, left, spare)
        else:
            for row in range(len(w)):
                spare[row] = w[row]
                system[0, size] += g[row]
        for j in range(max(i, 1), size):
            right = t if j == 1 else curve if j == 2 else product
            system[i, j] = system[j, i] = dot(spare, right)
        if i == 0:
            for row in range(len(w)):
                system[0, 0] += w[row]
        system[i, i] += ridge if i > 1 else 1e-3
    total, mean_curve, mean_product = system[0, 0], system[0, 2], system[0, 3] if varying else 0.0
    solve(system, size, weights)
    if pure or abs(weights[2]) + abs(weights[3]) < 1e-9:
        weights[1], weights[2], weights[3] = 0.0, 1.0 - varying, 1.0 * varying
    weights[0] = -(weights[2] * mean_curve + weights[3] * mean_product) / total
    c0, c1, c2, c3, reach = f32(weights[0]), f32(weights[1]), f32(weights[2]), f32(weights[3]), f32(1e-12)
    for row in range(len(t)):
        reach = max(reach, abs(c0 + c1 * t[row] + c2 * curve[row] + c3 * product[row]))
    for i in range(4):
        weights[i] /= reach


@sum_kernel
def choose_edges(
    data: Binned,
    curves: Array,
    tuning: Tuning,
    space: Workspace,
    start: int,
    n_training: int,
    key: int,
    vine: Array,
) -> tuple[int, float]:
    """Fill `vine` with up to L covariates, and the workspace's features; return how many.

    The first two workspace vectors hold g and w for the rows from `start`, on a scale where
    the dispersion is one. A varying edge is marked by ``b = 1``.
    """
    all_g, all_w, g, w = space.vectors[0], space.vectors[1], space.vectors[2], space.vectors[3]
    t, score, spare = space.vectors[4], space.vectors[5], space.vectors[6]
    n_drawn = 0
    for i in range(len(g)):
        drawn = (all_w[i] > 0) & (uniform(key, i) < tuning.row_share)
        g[i], w[i], t[i] = all_g[i] * drawn, all_w[i] * drawn, 0
        w[i] += f32(tuning.robust) * (g[i] * g[i] - w[i])
        space.rows[n_drawn] = i
        n_drawn += drawn
    rows, ones = space.rows[:n_drawn], space.features[0]
    columns = _draw_columns(data, tuning, key, space.memory)
    gaussian = data.shapes[0] == 0
    lead_gain, following, first_gain, total_gain = 0.0, False, 0.0, 0.0
    if len(vine) > 1:
        lead_gain = update_lead(data.scores, start, all_g, columns, min(len(vine), 3), key + 20, space.lead, spare)
    total_w, total_g = dot(w, ones) + 1e-6, dot(g, ones)

    for k in range(len(vine)):
        link = vine[k]
        multiply(w, t, spare)
        total_wtt = dot(spare, t) + 1e-3
        totals = Totals(
            f32(1 / total_w),
            f32(1 / total_wtt),
            f32(total_g / total_w),
            f32(dot(g, t) / total_wtt),
            f32(tuning.ridge),
            f32(tuning.varying_penalty),
        )
        forced = following and k == 1 and space.lead[1] >= 0
        if forced:
            best = Candidate(0.0, 2 * space.lead[1], data.shapes[0], 0.0, 1.0, True)
        else:
            if len(columns) == 0:
                return k, total_gain
            row_terms(g, w, t, rows, space.terms)
            bin_sums(data.bins[start:], rows, space.terms, columns, data.starts, space.cells, space.sums)
            best = _best_of_columns(data, tuning, totals, space, columns, key, k)
        if k == 0:
            first_gain = best.gain
            following = forced = tuning.row_share * (lead_gain - tuning.lead_penalty) > max(best.gain, 0.0)
            if following:
                best = Candidate(0.0, 2 * space.lead[0], data.shapes[0], 0.0, 1.0, False)
                present = False
                for column in columns:
                    present |= column == space.lead[2]
                if not present:
                    columns[0] = space.lead[2]
        link.score = best.score
        if k and not forced and gaussian and tuning.conditional and link_covariate(vine, k, data.scores, data.continuous, n_training):
            conditional_score(vine, k, data.scores, start, score)
            p = len(space.memory)
            grid_sums(score, CONDITIONAL_LIMIT, rows, space.terms, space.cells, data.starts[p], space.sums)
            given = best_candidate(data, tuning, totals, space.sums, p, space.work)
            if given.gain - tuning.conditional_penalty > best.gain:
                best = given
            else:
                unlink_covariate(vine, k)
        if k and not following and best.gain < max(tuning.edge_penalty, 0.0 if best.varying else tuning.edge_share * first_gain):
            return k, total_gain
        total_gain += best.gain
        link.shape, link.threshold, link.width = best.shape, best.threshold, best.width
        link.b = best.varying

        curve, product = space.features[2 * k + 1], space.features[2 * k + 2]
        conditional_score(vine, k, data.scores, start, score)
        edge_curve(link, curves, score, curve)
        multiply(curve, t, product)
        if k + 1 < len(vine):
            _set_next_t(link, g, w, t, curve, product, best.varying, tuning.ridge, forced, spare)
            advance_t(link, curve, t)
            kept = 0
            for column in columns:
                columns[kept] = column
                kept += column != link.score // 2
            columns = columns[:kept]
    return len(vine), total_gain
