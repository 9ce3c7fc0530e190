"""The rows and columns that one component's search looks at, and their working values."""

import math
from typing import Any

from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.histogram import GROUP
from copulareg.boosting.newton.problem import Covariates
from copulareg.boosting.newton.products import update_lead
from copulareg.boosting.newton.streams import COLUMNS, ROWS, SIGNS, TRIED_BY_TREE, uniform
from copulareg.boosting.newton.workspace import (
    ALL_G,
    ALL_W,
    DRAWN_G,
    DRAWN_W,
    SPARE,
    Memory,
    T,
    Workspace,
)
from copulareg.boosting.tuning import LEAD_PENALTY, UNUSED_SHARE


@sum_part
def _standardise(gradient: Array, curvature: Array, g: Array, w: Array) -> float:
    """Scale w and the square of g to average one a row, so that units and dispersion go.

    Returns the length, on the link scale, of a unit of g over w.
    """
    total_w = squares = count = 1e-300
    for i in range(len(g)):
        total_w += curvature[i]
        squares += gradient[i] ** 2
        count += curvature[i] > 0
    to_g, to_w = math.sqrt(count / squares), count / total_w
    for i in range(len(g)):
        g[i], w[i] = gradient[i] * to_g, curvature[i] * to_w
    return to_w / to_g


@sum_part
def _draw_columns(key: int, entrants: Array, gains: Array, columns: Array) -> None:
    """Take all entrants if they fit; else half by their latest gains and half at random."""
    p, wanted = len(entrants), len(columns)
    low, high, leaders = 0.0, 1e6, 0
    for _ in range(30 if p > wanted else 0):
        middle, above = (low + high) / 2, 0
        for j in range(p):
            above += gains[entrants[j]] > middle
        if above > wanted // 2:
            low = middle
        else:
            high, leaders = middle, above
    taken, missing, free = 0, wanted - leaders, p - leaders
    for j in range(p):
        take = leaders > 0 and gains[entrants[j]] > high
        if not take:
            take = uniform(key, COLUMNS, j) * free < missing
            missing, free = missing - take, free - 1
        if take and taken < wanted:
            columns[taken] = entrants[j]
            taken += 1


@sum_part
def draw(
    x: Covariates, tuning: Any, in_noise: bool, order: int, memory: Memory, space: Workspace
) -> None:
    """Prepare the search for a vine of up to `order` covariates; `in_noise`, with random signs."""
    drawn, vectors, rows = space.draw[0], space.vectors, space.rows
    all_g, all_w, g, w = vectors[ALL_G], vectors[ALL_W], vectors[DRAWN_G], vectors[DRAWN_W]
    key, drawn.unit = drawn.key, _standardise(space.gradient, space.curvature, all_g, all_w)
    for i in range(len(g) if in_noise else 0):  # that leaves the noise and removes the signal
        all_g[i] *= f32(1) if uniform(key, SIGNS, i) < 0.5 else f32(-1)
    share, robust, t = tuning.row_share, f32(tuning.robust), vectors[T]
    for i in range(len(g)):
        kept = f32(uniform(key, ROWS, i) < share)
        # Weights lean towards g squared, so that a few wild rows cannot win the search.
        g[i], w[i] = kept * all_g[i], kept * (all_w[i] + robust * (all_g[i] ** 2 - all_w[i]))
        t[i] = 0
    n_drawn = u64(0)
    for i in range(len(g)):
        rows[n_drawn] = i
        n_drawn += u64(w[i] > 0)
    _draw_columns(key, x.rule.entrants, memory.gains, space.columns)
    excess = update_lead(
        x.scores,
        drawn.start,
        all_g,
        x.rule,
        space.columns,
        order,
        key,
        memory.lead[0],
        space.held,
        vectors[SPARE],
    )
    drawn.n_drawn, drawn.lead_gain = n_drawn, share * (excess - LEAD_PENALTY)


@sum_part
def bring_forward(
    key: int, k: int, share: float, uses: Array, wanted: int, columns: Array, standings: Array
) -> int:
    """Move about `share` of the columns to the front for edge `k`, and return their number.

    Those that were chosen of late are likelier to be among them, and `wanted` is for certain.
    """
    size = GROUP * max(int(share * len(columns) / GROUP + uniform(key, TRIED_BY_TREE[k], -1)), 1)
    if size >= len(columns):
        return len(columns)
    floor = 1e-9
    for j in columns:
        floor += uses[j] * (UNUSED_SHARE / len(columns))
    for c in range(len(columns)):
        chance = uniform(key, TRIED_BY_TREE[k], columns[c]) * (columns[c] != wanted)
        standings[c].luck = chance / (uses[columns[c]] + floor)
    for c in range(size):
        top = c
        for other in range(c + 1, len(columns)):
            top = other if standings[other].luck < standings[top].luck else top
        columns[c], columns[top] = columns[top], columns[c]
        standings[c].forms, standings[top].forms = standings[top].forms, standings[c].forms
        standings[top].luck = standings[c].luck
    return size
