"""The greedy choice of a component's covariates and response edges."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import sum_kernel, sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot, multiply, uniform
from copulareg.boosting.newton.binning import CONDITIONAL_LIMIT, Bins
from copulareg.boosting.newton.candidates import Totals, best_candidate, quick_gain
from copulareg.boosting.newton.covariate_edges import link_last_covariate
from copulareg.boosting.newton.histogram import bin_sums, grid_sums, row_terms
from copulareg.boosting.newton.modulator import set_next_t
from copulareg.boosting.newton.workspace import DRAWN_G, DRAWN_W, SCORE, SPARE, T, Workspace
from copulareg.vines.normal_scores.evaluate import conditional_score, edge_curve
from copulareg.vines.normal_scores.record import NO_UPPER
from copulareg.vines.normal_scores.shapes import GAUSSIAN, THRESHOLD

_SHORTLIST = 2
_RANDOM_WIDTH = 0.15
_VARYING_DISCOUNT = 0.3  # an interaction cannot wait for a component of its own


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
def _best_of_columns(
    bins: Bins,
    tuning: Any,
    totals: Totals,
    space: Workspace,
    columns: Array,
    memory: Array,
    key: int,
    vine: Array,
) -> float:
    """Screen the binned columns, then give the vine's last link the best edge of the leaders."""
    k, gains, luck, trial = len(vine) - 1, space.gains[0], space.gains[1], space.trials[0]
    for c in range(len(columns)):
        column = np.int64(columns[c])
        luck[c] = -tuning.noise * math.log(uniform(key + 2 + k, column))
        gains[c] = quick_gain(bins, tuning, totals, space.sums, column, space.work) + luck[c]
        if k == 0:
            memory[column] = gains[c]
    best, gain = -1e30, 0.0
    for _ in range(min(_SHORTLIST, len(columns))):
        top = 0
        for c in range(len(columns)):
            top = c if gains[c] > gains[top] else top
        gains[top], column = -1e30, np.int64(columns[top])
        found = best_candidate(bins, tuning, totals, space.sums, column, space.work, trial)
        if found + luck[top] > best:
            best, gain, vine[k] = found + luck[top], found, trial
    return gain


@sum_part
def _put_on_trial(column: int, columns: Array) -> None:
    """Let `column` replace the first of `columns`, unless it is among them."""
    at = 0
    for c in range(len(columns)):
        at = c if columns[c] == column else at
    columns[at] = column


@sum_part
def _remove(column: int, columns: Array) -> int:
    """Move the other columns to the front, and return their number."""
    kept = 0
    for c in range(len(columns)):
        columns[kept] = columns[c]
        kept += columns[c] != column
    return kept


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

    Where a pure product leads every single covariate, its covariates start the vine.
    A varying edge is marked by ``b = 1``; strengths are left to be estimated.
    """
    (scores, codes, continuous, n_training), (memory, lead), tuning = covariates, state, tunings[0]
    start, n_drawn, lead_gain, key = where
    vectors, features, terms, sums = space.vectors, space.features, space.terms, space.sums
    rows, columns, t, score = space.rows[:n_drawn], space.columns, vectors[T], vectors[SCORE]
    window, p = codes[start : start + len(t)], len(memory)
    on_lead, first_gain = False, 0.0
    for k in range(len(vine)):
        link, so_far, of_product = vine[k], vine[: k + 1], on_lead and k == 1 and lead[1] >= 0
        if of_product:
            link.score, link.shape, link.b = 2 * lead[1], bins.shapes[0], 1
        elif k == 0 and len(vine) > 1 and uniform(key, -101) < tuning.random_first:
            _random_edge(window, bins, key, link)
        else:
            totals = _totals(vectors, features[0], tuning)
            row_terms(vectors[DRAWN_G], vectors[DRAWN_W], t, rows, terms)
            bin_sums(window, rows, terms, columns, bins.starts, space.cells, sums)
            gain = _best_of_columns(bins, tuning, totals, space, columns, memory, key, so_far)
            if k == 0:
                first_gain, on_lead = gain, lead_gain > max(gain, 0.0)
                if on_lead:
                    of_product, link.score, link.shape = True, 2 * lead[0], bins.shapes[0]
                    _put_on_trial(lead[2], columns)
            elif bins.shapes[0] == GAUSSIAN:
                # Try the same covariate given the earlier ones.
                space.trials[1] = link
                if link_last_covariate(so_far, scores, continuous, n_training, space.matrices):
                    conditional_score(vine, k, scores, start, score)
                    grid_sums(
                        score, CONDITIONAL_LIMIT, rows, terms, space.cells, bins.starts[p], sums
                    )
                    found = best_candidate(bins, tuning, totals, sums, p, space.work, link)
                    link.score = space.trials[1].score
                    if found - tuning.conditional_penalty > gain:
                        gain = found
                    else:
                        vine[k] = space.trials[1]
            chance = tuning.edge_penalty * math.log(1 + len(columns))
            share = tuning.edge_share * (1 - _VARYING_DISCOUNT * link.b)
            if k and not on_lead and gain < max(chance, share * first_gain):
                return k

        conditional_score(vine, k, scores, start, score)
        edge_curve(link, curves, score, features[2 * k + 1])
        multiply(features[2 * k + 1], t, features[2 * k + 2])
        if k + 1 < len(vine):
            set_next_t(so_far, of_product, tuning.ridge, vectors, features, space.matrices)
            columns = columns[: _remove(link.score // 2, columns)]
    return len(vine)
