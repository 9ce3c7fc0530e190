"""The rows and columns that one component's search looks at, and their working values."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32

from copulareg._jit import sum_kernel, sum_part
from copulareg._typing import Array
from copulareg.boosting.constraints import Rule
from copulareg.boosting.newton.products import update_lead
from copulareg.boosting.newton.streams import COLUMNS, ROWS, uniform
from copulareg.boosting.newton.workspace import ALL_G, ALL_W, DRAWN_G, DRAWN_W, SPARE, T
from copulareg.boosting.tuning import LEAD_PENALTY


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


@sum_kernel
def draw(
    gradient: Array,
    curvature: Array,
    scores: Array,
    rule: Rule,
    start: int,
    tunings: Any,
    key: int,
    order: int,
    first_gains: Array,
    leads: Array,
    vectors: Array,
    rows: Array,
    columns: Array,
    held: Array,
) -> tuple[int, float, float]:
    """Prepare a search on the window of rows from `start`.

    Returns the size of the subsample, the gain of the leading product of up to `order`
    covariates, and the link-scale length of a unit step.
    """
    tuning, lead = tunings[0], leads[0]
    all_g, all_w, g, w = vectors[ALL_G], vectors[ALL_W], vectors[DRAWN_G], vectors[DRAWN_W]
    unit = _standardise(gradient, curvature, all_g, all_w)
    share, robust, t = tuning.row_share, f32(tuning.robust), vectors[T]
    for i in range(len(g)):
        kept = f32(uniform(key, ROWS, i) < share)
        # Weights lean towards g squared, so that a few wild rows cannot win the search.
        g[i], w[i] = kept * all_g[i], kept * (all_w[i] + robust * (all_g[i] ** 2 - all_w[i]))
        t[i] = 0
    n_drawn = 0
    for i in range(len(g)):
        rows[n_drawn] = i
        n_drawn += w[i] > 0
    _draw_columns(key, rule.entrants, first_gains, columns)
    excess = update_lead(
        scores, start, all_g, rule, columns, order, key, lead, held, vectors[SPARE]
    )
    return n_drawn, share * (excess - LEAD_PENALTY), np.float64(unit)
