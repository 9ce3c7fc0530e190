"""A factor's edge: scores for its levels, each shrunk by its credibility.

Level effects are taken as random, with a variance that the levels' own sums estimate. A run keeps
what it has given each level so far, and shrinks that total and not each step, so that many small
steps end at the credibility estimate (Bühlmann and Straub 1970). Slopes on t have no such total.
"""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32

from copulareg._jit import inline_part, sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.histogram import GG, GT, WT, WTT, G, W
from copulareg.boosting.newton.streams import LEVEL_JITTER, uniform
from copulareg.boosting.tuning import (
    CREDIBILITY_ROUNDS,
    LEVEL_OPTIMISM,
    LEVEL_ROBUST,
    OUTLYING_LEVEL,
)
from copulareg.vines.normal_scores.record import STEPS_PER_LEVEL_SCORE

# Rows of the working space, with an entry for each level.
RESIDUAL, WEIGHT, SQUARES, HELD, PRECISION, SCORE = range(6)
_FIRMEST = 1e9  # a precision that allows no effect


@sum_part
def residuals_by_level(
    sums: Array, first: Any, last: Any, on_slopes: bool, held: Array, unit: float, work: Array
) -> None:
    """Note each level's residual and weight, for its own effect or its slope on t.

    `held` is what the run has given each level, and `unit` the link-scale length of a unit step.
    """
    g = gt = w = wtt = f32(0)
    for b in range(first, last):
        g, gt, w, wtt = g + sums[G, b], gt + sums[GT, b], w + sums[W, b], wtt + sums[WTT, b]
    intercept, slope, scale = g / (w + f32(1e-6)), gt / (wtt + f32(1e-6)), 1 / unit
    if on_slopes:
        for b in range(first, last):
            work[RESIDUAL, b] = sums[GT, b] - sums[WT, b] * intercept - sums[WTT, b] * slope
            work[WEIGHT, b], work[HELD, b] = sums[WTT, b], 0
            work[SQUARES, b] = sums[GG, b] * sums[WTT, b] / (sums[W, b] + f32(1e-6))
    else:
        for b in range(first, last):
            work[RESIDUAL, b] = sums[G, b] - sums[W, b] * intercept - sums[WT, b] * slope
            work[WEIGHT, b], work[HELD, b] = sums[W, b], held[b] * scale
            work[SQUARES, b] = sums[GG, b]


@inline_part
def _evidence(work: Array, b: Any, inverse_total: Any) -> tuple[Any, Any, Any]:
    """Return the square of a level's residual without its own effect, its weight in that, and its
    variance by chance. That leans to the rows' own squares, so that one wild row is no evidence.
    """
    weight = work[WEIGHT, b]
    whole = work[RESIDUAL, b] + weight * work[HELD, b]
    free = max(f32(1) - weight * inverse_total, f32(1e-3))
    chance = weight + f32(LEVEL_ROBUST) * (work[SQUARES, b] - weight)
    return whole * whole, weight * free + f32(1e-6), chance * free


@sum_part
def credible_scores(first: Any, last: Any, share: float, work: Array) -> tuple[float, float]:
    """Write each level's precision and step; return the gain to expect, and degrees of freedom.

    The sums are over `share` of the training rows. A level that stands far out has a variance
    of its own, and does not inflate that of the others.
    """
    total = taken = count = f32(1e-6)
    for b in range(first, last):
        total += work[WEIGHT, b]
        taken += work[HELD, b] * work[RESIDUAL, b]
        count += f32(work[WEIGHT, b] > 0)
    # Fitted levels have taken some of the noise out of the residuals.
    inverse_total = f32(1) / total
    noise = f32(1) + min(max(taken * inverse_total, f32(0)), f32(1))
    far, variance = f32(OUTLYING_LEVEL + 2 * math.log(count + 1)), f32(0)
    hoped = noise * (f32(1) - f32(LEVEL_OPTIMISM) / count)
    for _ in range(CREDIBILITY_ROUNDS):
        excess = reach = f32(1e-20)
        for b in range(first, last):
            square, weight, chance = _evidence(work, b, inverse_total)
            spread = noise + variance * weight
            trust = f32(1) / (spread * spread)
            excess += trust * (
                min(square, far * (noise * chance + variance * weight * weight)) - hoped * chance
            )
            reach += trust * weight * weight
        variance = max(excess / reach, f32(0))
    gain = blur = freedom = f32(0)
    part, unseen = f32(share), f32(1 - share)
    for b in range(first, last):
        square, weight, chance = _evidence(work, b, inverse_total)
        own = max(variance, (square / far - noise * chance) / (weight * weight))
        precision = noise / (own + f32(1 / _FIRMEST))
        inverse = f32(1) / (work[WEIGHT, b] + precision)
        step = (work[RESIDUAL, b] - part * precision * work[HELD, b]) * inverse
        credibility = work[WEIGHT, b] * inverse
        work[PRECISION, b], work[SCORE, b] = precision * f32(work[WEIGHT, b] > 0), step
        gain, freedom = gain + work[WEIGHT, b] * step * step, freedom + credibility
        blur += credibility * credibility
    # The luck of a subsample is no gain, and on many levels it varies much.
    luck = unseen * (blur + math.sqrt(max(2 * np.float64(blur) - 8, 0.0)))
    return np.float64(gain - luck), np.float64(freedom * (1 - 1 / max(np.float64(count), 1.0)))


@sum_part
def random_class(first: Any, last: Any, key: int, pivot: Any, work: Array) -> None:
    """Score as one the levels that rank with `pivot` or above, by their effects and by chance."""
    spread = f32(1e-12)
    for b in range(first, last):
        spread += work[HELD, b] * work[HELD, b]
    jitter = 2 * math.sqrt(spread / (last - first))
    for b in range(first, last):
        work[SCORE, b] = work[HELD, b] + jitter * uniform(key, LEVEL_JITTER, np.int64(b))
    cut, is_least = work[SCORE, pivot], True
    for b in range(first, last):
        is_least &= work[SCORE, b] >= cut
    for b in range(first, last):
        work[SCORE, b] = work[SCORE, b] > cut if is_least else work[SCORE, b] >= cut


@sum_part
def standardise_scores(first: Any, last: Any, mass: Array, work: Array, out: Array) -> float:
    """Write the scores with mean zero and variance one; return what they were divided by."""
    largest = f32(1e-30)
    for b in range(first, last):
        largest = max(largest, abs(work[SCORE, b]))
    mean = variance = f32(0)
    for b in range(first, last):
        mean += mass[b] * (work[SCORE, b] / largest)
    for b in range(first, last):
        variance += mass[b] * (work[SCORE, b] / largest - mean) ** 2
    deviation, steps = math.sqrt(variance + f32(1e-8)), f32(STEPS_PER_LEVEL_SCORE)
    for b in range(first, last):
        out[b - first] = np.rint((work[SCORE, b] / largest - mean) / deviation * steps) / steps
    return np.float64(deviation * largest)


@sum_part
def prior_on(scores: Array, precisions: Array, held: Array) -> tuple[float, float, float]:
    """Return the prior's curvature along an edge's curve, its pull on `held`, and the curve's mean.

    The levels' mean is free, as the intercept makes up for it.
    """
    total = mean = f32(1e-20)
    for b in range(len(scores)):
        total, mean = total + precisions[b], mean + precisions[b] * scores[b]
    mean, curvature, pull = mean / total, f32(0), f32(0)
    for b in range(len(scores)):
        curve = f32(0.5) * (scores[b] - mean)
        along = precisions[b] * curve
        curvature, pull = curvature + along * curve, pull + along * held[b]
    return np.float64(curvature), np.float64(pull), np.float64(mean) / 2
