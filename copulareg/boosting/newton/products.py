"""A running search for pure interactions, which no single covariate would start."""

import math

import numpy as np
from numpy import float32 as f32

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import multiply, uniform

_ANCHORS = 2


@sum_part
def _chi_square(weighted: Array, score: Array) -> float:
    """The score test of a product term, with a variance that is robust to heavy tails."""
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
    columns: Array,
    order: int,
    key: int,
    lead: Array,
    work: Array,
) -> float:
    """Keep in `lead` the most promising product of two or three covariates (-1 for none).

    The old lead competes with products of a few random anchors and each of `columns`, so the
    cost is linear in the covariates. Returns its excess over what noise would reach.
    """
    p, best = len(scores) // 2, 0.0
    old_first, old_second, old_last = lead[0], lead[1], lead[2]
    lead[0] = -1
    for trial in range(1 + _ANCHORS * (order - 1)):
        first, second = old_first, old_second
        if trial:
            first = np.int64(columns[int(uniform(key, -2 * trial) * len(columns))])
            second = int(uniform(key, -2 * trial - 1) * p) if trial > _ANCHORS else -1
        if first < 0 or first == second:
            continue
        multiply(g, scores[2 * first, start:], work)
        if second >= 0:
            multiply(work, scores[2 * second, start:], work)
        chance = 2 * math.log(p**2 / 2 if second < 0 else p**3 / 6)
        for c in range(len(columns) if trial else 1):
            last = np.int64(columns[c]) if trial else old_last
            if last != first and last != second:
                excess = _chi_square(work, scores[2 * last, start:]) - chance
                if excess > best:
                    best, lead[0], lead[1], lead[2] = excess, first, second, last
    return best
