"""A running search for pure interactions, which no single covariate would start."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.constraints import MAY_VARY, Rule, open_forms
from copulareg.boosting.newton.algebra import multiply
from copulareg.boosting.newton.streams import FIRST_ANCHORS, SECOND_ANCHORS, uniform
from copulareg.boosting.tuning import N_ANCHORS
from copulareg.margins.scores import score_row

ABSENT = -1
# The columns of the most promising product. A pair lacks the second, and no product the first.
LEAD = np.dtype([("first", np.int64), ("second", np.int64), ("last", np.int64)])


@sum_part
def _chi_square(weighted: Array, score: Array) -> float:
    """Rao's test of a product term, with a variance that is robust to heavy tails."""
    total, squares = f32(0), f32(1e-3)
    for i in range(len(weighted)):
        term = weighted[i] * score[i]
        total, squares = total + term, squares + term * term
    return np.float64(total * total / squares)


@sum_part
def update_lead(
    scores: Array,
    start: int,
    g: Array,
    rule: Rule,
    columns: Array,
    order: int,
    key: int,
    lead: Any,
    anchors: Array,
    work: Array,
) -> float:
    """Keep in `lead` the most promising product of up to `order` covariates, at most three.

    The old lead competes with products of a few random anchors and each of `columns`, so the
    cost is linear in the covariates. Returns its excess over what noise would reach.
    """
    p, best = len(rule.entrants), 0.0
    first, second, old_last = lead.first, lead.second, lead.last
    lead.first = ABSENT
    for trial in range(1 + N_ANCHORS * (min(order, 3) - 1)):
        if trial:
            first, second = columns[int(uniform(key, FIRST_ANCHORS, trial) * len(columns))], ABSENT
        if trial > N_ANCHORS:
            second = rule.entrants[int(uniform(key, SECOND_ANCHORS, trial) * p)]
        if first == ABSENT:
            continue
        anchors[0], anchors[1] = first, second
        held = anchors[:1]
        multiply(g, scores[score_row(first, False), start:], work)
        if second != ABSENT:
            if not open_forms(rule, held, second) & MAY_VARY:
                continue
            held = anchors[:2]
            multiply(work, scores[score_row(second, False), start:], work)
        chance = 2 * math.log(p**2 / 2 if second == ABSENT else p**3 / 6)
        for c in range(len(columns) if trial else 1):
            last = columns[c] if trial else old_last
            excess = _chi_square(work, scores[score_row(last, False), start:]) - chance
            if excess > best and open_forms(rule, held, last) & MAY_VARY:
                best, lead.first, lead.second, lead.last = excess, first, second, last
    return best
