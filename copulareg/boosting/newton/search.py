"""The greedy choice of a component's covariates and response edges."""

import math
from typing import Any

from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import sum_kernel, sum_part
from copulareg._typing import Array
from copulareg.boosting.constraints import MAY_CONDITION, MAY_THRESHOLD, Rule, open_forms
from copulareg.boosting.newton.algebra import ONES, curve_row, dot, multiply, product_row
from copulareg.boosting.newton.binning import NEVER, SIMPLEST, Bins
from copulareg.boosting.newton.candidates import Totals, best_candidate, quick_gain
from copulareg.boosting.newton.covariate_edges import join_last_covariate
from copulareg.boosting.newton.histogram import bin_sums, grid_sums, row_terms
from copulareg.boosting.newton.modulator import set_next_t
from copulareg.boosting.newton.products import ABSENT
from copulareg.boosting.newton.streams import (
    LUCK_BY_TREE,
    RANDOM_EDGE_CHANCE,
    RANDOM_EDGE_COLUMN,
    RANDOM_EDGE_ROW,
    uniform,
)
from copulareg.boosting.newton.workspace import (
    CHALLENGER,
    DRAWN_G,
    DRAWN_W,
    INCUMBENT,
    SCORE,
    SPARE,
    T,
    Workspace,
)
from copulareg.boosting.tuning import (
    CONDITIONAL_REACH,
    RANDOM_WIDTH,
    SHORTLIST,
    VARYING_DISCOUNT,
    WIDTHS_PER_GAP,
)
from copulareg.vines.normal_scores.evaluate import conditional_score, edge_curve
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
    )


@sum_part
def _random_edge(codes: Array, bins: Bins, rule: Rule, held: Array, key: int, member: Any) -> None:
    """Start from a soft threshold at a random row's value, to meet interactions by chance."""
    column = rule.entrants[int(uniform(key, RANDOM_EDGE_COLUMN, 0) * len(rule.entrants))]
    member.column, member.shape = column, bins.offers[SIMPLEST].shape
    may_cut = open_forms(rule, held, column) & MAY_THRESHOLD
    if may_cut and bins.sizes[column] > 2 and member.shape == GAUSSIAN:
        code = u64(codes[int(uniform(key, RANDOM_EDGE_ROW, 0) * len(codes)), column])
        at = bins.starts[column] + min(code, bins.sizes[column] - u64(2))
        member.shape, member.lower, member.upper = THRESHOLD, bins.cuts[at], NO_UPPER
        member.width = max(bins.gaps[at] / WIDTHS_PER_GAP, RANDOM_WIDTH)


@sum_part
def _best_of_columns(
    bins: Bins,
    tuning: Any,
    totals: Totals,
    space: Workspace,
    columns: Array,
    first_gains: Array,
    key: int,
    vine: Array,
) -> float:
    """Screen the binned columns, then give the vine's last member the leaders' best edge."""
    k, standings, sums, work = len(vine) - 1, space.standings, space.sums, space.work
    challenger, stream = space.members[CHALLENGER], LUCK_BY_TREE[k]
    for c in range(len(columns)):
        column = columns[c]
        luck = -tuning.noise * math.log(uniform(key, stream, column))
        gain = quick_gain(bins, tuning, totals, sums, column, standings[c].forms, work)
        standings[c].gain, standings[c].luck = gain + luck, luck
        if k == 0:
            first_gains[column] = gain + luck
    best, gain = -NEVER, 0.0
    for _ in range(min(SHORTLIST, len(columns))):
        top = 0
        for c in range(len(columns)):
            top = c if standings[c].gain > standings[top].gain else top
        standings[top].gain, column, luck = -NEVER, columns[top], standings[top].luck
        challenger.column, forms = column, standings[top].forms
        found = best_candidate(bins, tuning, totals, sums, column, forms, work, challenger)
        if found + luck > best:
            best, gain, vine[k] = found + luck, found, challenger
    return gain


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


@sum_kernel
def choose_edges(
    scores: Array,
    codes: Array,
    continuous: Array,
    n_training: int,
    bins: Bins,
    rule: Rule,
    curves: Array,
    tunings: Any,
    space: Workspace,
    first_gains: Array,
    leads: Array,
    start: int,
    n_drawn: int,
    lead_gain: float,
    key: int,
    vine: Array,
) -> int:
    """Fill the zeroed `vine` with up to L members, and the workspace's features; return how many.

    Where a pure product leads every single covariate, its covariates start the vine.
    Strengths are left to be estimated.
    """
    tuning, lead = tunings[0], leads[0]
    vectors, features, terms, sums = space.vectors, space.features, space.terms, space.sums
    rows, columns, t, score = space.rows[:n_drawn], space.columns, vectors[T], vectors[SCORE]
    window, simplest = codes[start : start + len(t)], bins.offers[SIMPLEST].shape
    on_lead, first_gain = False, 0.0
    for k in range(len(vine)):
        member, so_far, held = vine[k], vine[: k + 1], space.held[:k]
        of_product = on_lead and k == 1 and lead.second != ABSENT
        if of_product:
            member.column, member.shape, member.varies = lead.second, simplest, True
        elif k == 0 and len(vine) > 1 and uniform(key, RANDOM_EDGE_CHANCE, 0) < tuning.random_first:
            _random_edge(window, bins, rule, held, key, member)
        else:
            columns = columns[: _keep_those_that_may_join(rule, held, columns, space.standings)]
            if len(columns) == 0:
                return k
            totals = _totals(vectors, features[ONES], tuning)
            row_terms(vectors[DRAWN_G], vectors[DRAWN_W], t, rows, terms)
            bin_sums(window, rows, terms, columns, bins.starts, space.cells, sums)
            gain = _best_of_columns(bins, tuning, totals, space, columns, first_gains, key, so_far)
            forms = open_forms(rule, held, member.column)
            if k == 0:
                first_gain, on_lead = gain, lead_gain > max(gain, 0.0)
                if on_lead:
                    of_product, member.column = True, lead.first
                    member.shape, member.standardised = simplest, False
                    _put_on_trial(lead.last, columns)
            elif forms & MAY_CONDITION and simplest == GAUSSIAN:
                # Try the same covariate given the earlier ones.
                space.members[INCUMBENT] = member
                incumbent = space.members[INCUMBENT]
                if join_last_covariate(so_far, scores, continuous, n_training, space.recursion[0]):
                    conditional_score(vine, k, scores, start, score)
                    found = _best_conditional(bins, tuning, totals, space, rows, forms, member)
                    member.standardised = incumbent.standardised
                    if found - tuning.conditional_penalty > gain:
                        gain = found
                    else:
                        vine[k] = incumbent
            chance = tuning.edge_penalty * math.log(1 + len(columns))
            share = tuning.edge_share * (1 - VARYING_DISCOUNT * member.varies)
            if k and not on_lead and gain < max(chance, share * first_gain):
                return k

        space.held[k], curve = member.column, features[curve_row(k)]
        conditional_score(vine, k, scores, start, score)
        edge_curve(member, curves, score, curve)
        multiply(curve, t, features[product_row(k)])
        if k + 1 < len(vine):
            set_next_t(so_far, of_product, tuning.ridge, vectors, features, space.equations[0])
    return len(vine)
