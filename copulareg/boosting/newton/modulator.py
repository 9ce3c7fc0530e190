"""The modulator t: a function of the earlier covariates, with which a response edge may vary."""

from typing import Any

from numpy import float32 as f32

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import (
    ONES,
    curve_row,
    dot,
    largest,
    multiply,
    n_features,
    normal_equations,
    product_row,
    solve,
)
from copulareg.boosting.newton.workspace import DRAWN_G, DRAWN_W, SPARE, T
from copulareg.vines.normal_scores.evaluate import advance_t, curve_mean


@sum_part
def set_next_t(
    vine: Array, pure: bool, tuning: Any, vectors: Array, features: Array, equations: Any
) -> None:
    """Let the next t be the fit so far, or a pure product, centred and scaled to [-1, 1]."""
    g, w, t, spare = vectors[DRAWN_G], vectors[DRAWN_W], vectors[T], vectors[SPARE]
    k = len(vine) - 1
    member, curve = vine[k], features[curve_row(k)]
    n_known = n_features(k) if k else 0
    normal_equations(
        vine, n_known, features, g, w, tuning.ridge, tuning.row_share, spare, equations
    )
    solve(equations, n_features(len(vine)))
    step = equations.solution
    on_t, on_curve, on_product = 0.0, step[curve_row(k)], step[product_row(k)]
    if pure or abs(on_curve) + abs(on_product) < 1e-9:
        on_curve, on_product = (0.0, 1.0) if member.varies else (1.0, 0.0)
    elif k:
        # The earlier edges enter through t, by the projection of their part of the fit on it.
        multiply(w, t, spare)
        for row in range(ONES + 1, n_features(k)):
            on_t += step[row] * dot(spare, features[row]) if step[row] else 0.0
        on_t /= dot(spare, t) + 1e-3
    with_ones = equations.system[ONES]
    level = on_curve * with_ones[curve_row(k)] + on_product * with_ones[product_row(k)]
    level /= with_ones[ONES]
    on_t -= on_product * curve_mean(member)  # the product is of the centred curve
    c0, c1, c2, c3 = f32(-level), f32(on_t), f32(on_curve), f32(on_product)
    for i in range(len(t)):
        spare[i] = c0 + c1 * t[i] + (c2 + c3 * t[i]) * curve[i]
    reach = max(largest(spare), 1e-12)
    weights = member.next_t
    weights[0], weights[1], weights[2], weights[3] = c0 / reach, c1 / reach, c2 / reach, c3 / reach
    advance_t(member, curve, t)
