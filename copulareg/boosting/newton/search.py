"""The greedy choice of a component's covariates and response edges."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import inline_part, sum_part
from copulareg._typing import Array
from copulareg.boosting.constraints import MAY_BAND, MAY_CONDITION, MAY_THRESHOLD, Rule, open_forms
from copulareg.boosting.newton.algebra import ONES, curve_row, dot, multiply, product_row
from copulareg.boosting.newton.binning import NEVER, SIMPLEST, Bins
from copulareg.boosting.newton.candidates import Totals, best_candidate, quick_gain
from copulareg.boosting.newton.covariate_edges import join_last_covariate
from copulareg.boosting.newton.factor_edges import (
    AT_RANDOM,
    SLOPES,
    Scoring,
    score_factor,
    try_factor,
)
from copulareg.boosting.newton.histogram import bin_sums, grid_sums, row_terms
from copulareg.boosting.newton.modulator import set_next_t
from copulareg.boosting.newton.problem import Covariates
from copulareg.boosting.newton.products import ABSENT
from copulareg.boosting.newton.sampling import bring_forward
from copulareg.boosting.newton.streams import (
    LUCK_BY_TREE,
    RANDOM_EDGE_BAND,
    RANDOM_EDGE_CHANCE,
    RANDOM_EDGE_COLUMN,
    RANDOM_EDGE_ROW,
    RANDOM_EDGE_WIDTH,
    uniform,
)
from copulareg.boosting.newton.workspace import (
    ALL_G,
    ALL_W,
    BLANK,
    CHALLENGER,
    DRAWN_G,
    DRAWN_W,
    INCUMBENT,
    SCORE,
    SPARE,
    Memory,
    T,
    Workspace,
)
from copulareg.boosting.tuning import (
    CONDITIONAL_REACH,
    FEW_LEVELS,
    RANDOM_BAND_REACH,
    RANDOM_BANDS,
    RANDOM_WIDTH,
    SHORTLIST,
    USE_KEPT,
    VARYING_DISCOUNT,
    WIDTHS_PER_GAP,
)
from copulareg.vines.normal_scores.evaluate import conditional_score, curve_mean, edge_curve
from copulareg.vines.normal_scores.record import NO_UPPER
from copulareg.vines.normal_scores.shapes import GAUSSIAN, THRESHOLD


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
        f32(0),
    )


@inline_part
def _at_random(level: Any) -> Scoring:
    return Scoring(np.int64(AT_RANDOM), level, np.bool_(False))


@sum_part
def _random_edge(x: Covariates, held: Array, key: int, member: Any) -> Any:
    """Start from a soft threshold or band at a random row's bin, which is returned.

    That meets interactions by chance.
    """
    bins, entrants = x.bins, x.rule.entrants
    column = entrants[int(uniform(key, RANDOM_EDGE_COLUMN, 0) * len(entrants))]
    code = u64(x.codes[column, int(uniform(key, RANDOM_EDGE_ROW, 0) * x.n_training)])
    member.column, member.shape = column, bins.offers[SIMPLEST].shape
    forms = 0 if bins.n_levels[column] else open_forms(x.rule, held, column)
    if forms & MAY_THRESHOLD and bins.sizes[column] > 2 and member.shape == GAUSSIAN:
        at = bins.starts[column] + min(code, bins.sizes[column] - u64(2))
        member.shape, member.lower, member.upper = THRESHOLD, bins.cuts[at], NO_UPPER
        width = RANDOM_WIDTH * 4 ** (uniform(key, RANDOM_EDGE_WIDTH, 0) - 0.5)
        member.width = max(bins.gaps[at] / WIDTHS_PER_GAP, width)
        if forms & MAY_BAND and uniform(key, RANDOM_EDGE_BAND, 0) < RANDOM_BANDS:
            centre, reach = bins.centres[bins.starts[column] + code], RANDOM_BAND_REACH * width
            member.lower, member.upper, member.width = centre - reach, centre + reach, width
    return code


@sum_part
def _best_of_columns(
    bins: Bins,
    tuning: Any,
    totals: Totals,
    space: Workspace,
    columns: Array,
    memory: Memory,
    vine: Array,
) -> tuple[float, Scoring]:
    """Screen the binned columns, then give the vine's last member the leaders' best edge."""
    k, standings, sums, work = len(vine) - 1, space.standings, space.sums, space.work
    challenger, stream = space.members[CHALLENGER], LUCK_BY_TREE[k]
    best, gain, scoring = -NEVER, 0.0, _at_random(u64(0))
    for c in range(len(columns)):
        column, forms = columns[c], standings[c].forms
        luck = -tuning.noise * math.log(uniform(space.draw[0].key, stream, column))
        if bins.n_levels[column]:  # it has no further shapes to try
            found, own = try_factor(bins, tuning, totals, space, memory, column, forms, k)
            standings[c].gain = -NEVER
            if found + luck > best:
                best, gain, scoring, member = found + luck, found, own, vine[k]
                member.column, member.varies = column, own.varies
                member.shape = bins.offers[SIMPLEST].shape
        else:
            found = quick_gain(bins, tuning, totals, sums, column, forms, work)
            standings[c].gain, standings[c].luck = found + luck, luck
        if k == 0:
            memory.gains[column] = found + luck
    for turn in range(SHORTLIST):
        top = 0
        for c in range(len(columns)):
            top = c if standings[c].gain > standings[top].gain else top
        if standings[top].gain < max(best - tuning.hope, -NEVER / 2) and (turn or best > -NEVER):
            break
        standings[top].gain, column, luck = -NEVER, columns[top], standings[top].luck
        challenger.column, forms = column, standings[top].forms
        found = best_candidate(bins, tuning, totals, sums, column, forms, work, challenger)
        if found + luck > best:
            best, gain, vine[k] = found + luck, found, challenger
    return gain, scoring


@sum_part
def _best_conditional(
    bins: Bins, tuning: Any, totals: Totals, space: Workspace, rows: Array, forms: int, member: Any
) -> float:
    """Bin the workspace's conditional score, and give `member` its best edge on that."""
    column, score, sums = len(bins.sizes) - 1, space.vectors[SCORE], space.sums
    grid_sums(score, CONDITIONAL_REACH, rows, space.terms, space.cells, bins.starts[column], sums)
    return best_candidate(bins, tuning, totals, sums, column, forms, space.work, member)


@sum_part
def _put_on_trial(column: int, columns: Array) -> None:
    """Let `column` replace the first of `columns`, unless it is among them."""
    at = 0
    for c in range(len(columns)):
        at = c if columns[c] == column else at
    columns[at] = column


@sum_part
def _keep_those_that_may_join(rule: Rule, held: Array, columns: Array, standings: Array) -> int:
    """Move them to the front of `columns`, note their forms, and return their number."""
    kept = 0
    for c in range(len(columns)):
        forms = open_forms(rule, held, columns[c])
        columns[kept], standings[kept].forms = columns[c], forms
        kept += forms != 0
    return kept


@sum_part
def _sum_on_every_row(x: Covariates, space: Workspace, columns: Array) -> None:
    """Bin the whole window, since a subsample would blur the scores of many levels."""
    vectors, rows, terms = space.vectors, space.every_row, space.terms
    g, w = vectors[ALL_G], vectors[ALL_W]
    row_terms(g, w, vectors[T], rows, terms)
    start = space.draw[0].start
    bin_sums(x.codes, start, rows, terms, columns, x.bins.starts, space.cells, space.sums)


@sum_part
def choose_edges(
    x: Covariates,
    curves: Array,
    tuning: Any,
    space: Workspace,
    memory: Memory,
    vine: Array,
    pool: Array,
) -> int:
    """Fill `vine` with up to L members, and the workspace's features; return how many.

    Where a pure product leads every single covariate, its covariates start the vine.
    Strengths are left to be estimated.
    """
    drawn, lead, equations = space.draw[0], memory.lead[0], space.equations[0]
    key, start, bins, rule, scores = drawn.key, drawn.start, x.bins, x.rule, x.scores
    vectors, features, terms, sums = space.vectors, space.features, space.terms, space.sums
    rows, columns, t, score = space.rows[: drawn.n_drawn], space.columns, vectors[T], vectors[SCORE]
    simplest, on_lead, first_gain = bins.offers[SIMPLEST].shape, False, 0.0
    for j in range(len(memory.uses)):
        memory.uses[j] *= USE_KEPT
    for k in range(len(vine)):
        vine[k] = space.members[BLANK]
        member, so_far, held = vine[k], vine[: k + 1], space.held[:k]
        of_product = on_lead and k == 1 and lead.second != ABSENT
        scoring = _at_random(u64(0))
        if of_product:
            member.column, member.shape, member.varies = lead.second, simplest, True
        elif k == 0 and len(vine) > 1 and uniform(key, RANDOM_EDGE_CHANCE, 0) < tuning.random_first:
            scoring = _at_random(_random_edge(x, held, key, member))
        else:
            columns = columns[: _keep_those_that_may_join(rule, held, columns, space.standings)]
            if len(columns) == 0:
                return k
            share = tuning.later_columns if k else tuning.first_columns
            wanted = lead.last if on_lead else ABSENT
            tried = columns[
                : bring_forward(key, k, share, memory.uses, wanted, columns, space.standings)
            ]
            totals = _totals(vectors, features[ONES], tuning)
            row_terms(vectors[DRAWN_G], vectors[DRAWN_W], t, rows, terms)
            bin_sums(x.codes, start, rows, terms, tried, bins.starts, space.cells, sums)
            gain, scoring = _best_of_columns(bins, tuning, totals, space, tried, memory, so_far)
            forms = open_forms(rule, held, member.column)
            if k == 0:
                first_gain, on_lead = gain, drawn.lead_gain > max(gain, 0.0)
                if on_lead:
                    of_product, scoring, member.column = True, _at_random(u64(0)), lead.first
                    member.shape, member.standardised = simplest, False
                    _put_on_trial(lead.last, columns)
            elif forms & MAY_CONDITION and simplest == GAUSSIAN and x.continuous[member.column]:
                # Try the same covariate given the earlier ones.
                space.members[INCUMBENT] = member
                incumbent, recursion = space.members[INCUMBENT], space.recursion[0]
                if join_last_covariate(so_far, scores, x.continuous, x.n_training, recursion):
                    conditional_score(vine, k, pool, scores, start, score)
                    found = _best_conditional(bins, tuning, totals, space, rows, forms, member)
                    member.standardised = incumbent.standardised
                    if found - tuning.conditional_penalty > gain:
                        gain = found
                    else:
                        vine[k] = incumbent
            chance = tuning.edge_penalty * math.log(1 + len(tried))
            share = tuning.edge_share * (1 - VARYING_DISCOUNT * member.varies)
            if k and not on_lead and gain < max(chance, share * first_gain):
                return k
            memory.uses[member.column] += 1

        space.held[k], curve = member.column, features[curve_row(k)]
        for unknown in range(curve_row(k), product_row(k) + 1):
            equations.ridges[unknown] = equations.pulls[unknown] = 0
        if bins.n_levels[member.column]:
            share = drawn.share * tuning.row_share
            if scoring.kind <= SLOPES and bins.n_levels[member.column] > FEW_LEVELS:
                share = drawn.share
                _sum_on_every_row(x, space, space.held[k : k + 1])
            score_factor(bins, tuning, space, memory, scoring, share, k, member, pool)
        conditional_score(vine, k, pool, scores, start, score)
        edge_curve(member, curves, score, curve)
        # A strength that varies multiplies the edge's conditional mean, which averages zero.
        product, centre = features[product_row(k)], f32(curve_mean(member))
        for i in range(len(t)):
            product[i] = (curve[i] - centre) * t[i]
        if k + 1 < len(vine):
            set_next_t(so_far, of_product, tuning, vectors, features, equations)
    return len(vine)
