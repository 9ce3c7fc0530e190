"""A factor's part in one component: its trial, its edge, and what the run keeps of its step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.constraints import MAY_VARY
from copulareg.boosting.newton.algebra import curve_row, product_row
from copulareg.boosting.newton.binning import Bins
from copulareg.boosting.newton.candidates import Totals, best_level
from copulareg.boosting.newton.levels import (
    HELD,
    PRECISION,
    SCORE,
    credible_scores,
    prior_on,
    random_class,
    residuals_by_level,
    standardise_scores,
)
from copulareg.boosting.newton.workspace import Memory, Workspace
from copulareg.boosting.tuning import (
    FAINTEST_LEVELS,
    FEW_LEVELS,
    LEVELS_HEAD_START,
    MANY_LEVELS_PENALTY,
)

OWN_EFFECTS, SLOPES, ONE_LEVEL, AT_RANDOM = range(4)


class Scoring(NamedTuple):
    """How an edge's scores come about. `level` stands alone, or starts a random class."""

    kind: Any
    level: Any
    varies: Any


@sum_part
def _credible(
    bins: Bins, space: Workspace, memory: Memory, column: int, kind: int, share: float
) -> tuple[float, float]:
    first, work = bins.starts[column], space.work
    last, on_slopes = first + bins.sizes[column], kind == SLOPES
    residuals_by_level(space.sums, first, last, on_slopes, memory.held, space.draw[0].unit, work)
    found = credible_scores(first, last, 1.0 if on_slopes else share, work)
    if not on_slopes:
        for b in range(first, last):
            memory.precisions[b] = work[PRECISION, b]
    return found


@sum_part
def try_factor(
    bins: Bins,
    tuning: Any,
    totals: Totals,
    space: Workspace,
    memory: Memory,
    column: int,
    forms: int,
    k: int,
) -> tuple[float, Scoring]:
    """Return the best gain of a factor as edge `k`, and the way to its scores."""
    first, size = bins.starts[column], bins.sizes[column]
    best, pivot, varies = best_level(totals, forms, space.sums, first, first + size, space.work)
    best -= tuning.one_level_penalty * math.log(size)
    best -= MANY_LEVELS_PENALTY * math.log(max(size / FEW_LEVELS, 1.0))
    kind, share = ONE_LEVEL, space.draw[0].share * tuning.row_share
    for trial in range(SLOPES + (k > 0 and forms & MAY_VARY != 0)):
        gain, df = _credible(bins, space, memory, column, trial, share)
        gain -= tuning.slopes_penalty if trial == SLOPES else -LEVELS_HEAD_START
        if gain > best and df > FAINTEST_LEVELS:
            best, kind, varies = gain, trial, trial == SLOPES
    return best, Scoring(np.int64(kind), pivot - first, varies)


@sum_part
def score_factor(
    bins: Bins,
    tuning: Any,
    space: Workspace,
    memory: Memory,
    scoring: Scoring,
    share: float,
    k: int,
    member: Any,
    pool: Array,
) -> None:
    """Put the scores of edge `k` in the pool, and their prior in the vine's equations.

    The workspace's sums are over `share` of the training rows.
    """
    draw, equations, work = space.draw[0], space.equations[0], space.work
    first, size = bins.starts[member.column], np.int64(bins.sizes[member.column])
    last = first + u64(size)
    held, kind, pivot = memory.held[first:last], scoring.kind, first + scoring.level
    if kind == AT_RANDOM:
        for b in range(first, last):
            work[HELD, b] = memory.held[b] / draw.unit
        random_class(first, last, draw.key, pivot, work)
    elif kind == ONE_LEVEL:
        for b in range(first, last):
            work[SCORE, b] = b == pivot
    else:
        member.df = _credible(bins, space, memory, member.column, kind, share)[1]
    pool[draw.pool_used] = 0  # the average level
    member.standardised, member.levels = True, draw.pool_used + 1
    scores = pool[member.levels : member.levels + size]
    deviation = standardise_scores(first, last, bins.mass, work, scores)
    draw.pool_used += size + 1
    equations.holds[k] = kind <= SLOPES or (kind == AT_RANDOM and size > FEW_LEVELS)
    if not equations.holds[k]:  # it is an indicator like any other, with the ridge of one
        ridge = tuning.ridge * min(0.25 / (deviation + 1e-6) ** 2, 1e6)
        equations.ridges[curve_row(k)] = equations.ridges[product_row(k)] = ridge
        return
    ridge, pull, equations.means[k] = prior_on(scores, memory.precisions[first:last], held)
    equations.ridges[curve_row(k)] = draw.share * ridge
    equations.pulls[curve_row(k)] = draw.share * pull / draw.unit
    if kind == SLOPES:
        equations.ridges[product_row(k)] = prior_on(scores, work[PRECISION, first:last], held)[0]
    elif kind == OWN_EFFECTS:  # a window's own luck is in the scores, and must not be fitted
        equations.pulls[curve_row(k)] += (1 - draw.share) * member.df / (2 * deviation + 1e-30)


@sum_part
def hold_levels(
    bins: Bins, vine: Array, pool: Array, equations: Any, weight: float, rate: float, memory: Memory
) -> float:
    """Add a step's level effects to the run's; return the degrees of freedom that they spent."""
    spent = 0.0
    for k in range(len(vine)):
        member = vine[k]
        if member.levels and equations.holds[k]:
            first, scores = bins.starts[member.column], pool[member.levels :]
            size = f32(weight * equations.solution[curve_row(k)] / equations.spread)
            for b in range(bins.sizes[member.column]):
                memory.held[first + b] += size * (f32(0.5) * scores[b] - f32(equations.means[k]))
            # The edge's own strength is counted with all others. Totals only approach their limit.
            fresh = member.df - 1 - (0.0 if member.varies else memory.spent[member.column])
            fresh = rate * max(fresh, 0.0)
            memory.spent[member.column] += 0.0 if member.varies else fresh
            spent += fresh
    return spent
