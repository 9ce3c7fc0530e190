"""The score t of the earlier covariates, with which a response edge may vary."""

from numpy import float32 as f32

from copulareg._jit import sum_part
from copulareg._typing import Array
from copulareg.boosting.newton.algebra import dot, multiply, normal_equations, solve
from copulareg.boosting.newton.workspace import DRAWN_G, DRAWN_W, SPARE, T
from copulareg.vines.normal_scores.evaluate import advance_t


@sum_part
def set_next_t(
    vine: Array, pure: bool, ridge: float, vectors: Array, features: Array, room: Array
) -> None:
    """Let the next t be the fit so far, or a pure product, centred and scaled to [-1, 1]."""
    g, w, t, spare = vectors[DRAWN_G], vectors[DRAWN_W], vectors[T], vectors[SPARE]
    k = len(vine) - 1
    link, curve, product = vine[k], features[2 * k + 1], features[2 * k + 2]
    normal_equations(vine, features, g, w, ridge, spare, room[0])
    solve(room[0], 2 * k + 3, room[1])
    step = room[1, -1]
    on_t, on_curve, on_product = 0.0, step[2 * k + 1], step[2 * k + 2]
    if pure or abs(on_curve) + abs(on_product) < 1e-9:
        on_curve, on_product = 1.0 - link.b, link.b
    elif k:
        # The earlier edges enter through t, by the projection of their part of the fit on it.
        multiply(w, t, spare)
        for row in range(1, 2 * k + 1):
            on_t += step[row] * dot(spare, features[row])
        on_t /= dot(spare, t) + 1e-3
    level = (on_curve * dot(w, curve) + on_product * dot(w, product)) / (dot(w, features[0]) + 1e-6)
    c0, c1, c2, c3, reach = f32(-level), f32(on_t), f32(on_curve), f32(on_product), f32(1e-12)
    for i in range(len(t)):
        reach = max(reach, abs(c0 + c1 * t[i] + c2 * curve[i] + c3 * product[i]))
    weights = link.next_t
    weights[0], weights[1], weights[2], weights[3] = c0 / reach, c1 / reach, c2 / reach, c3 / reach
    advance_t(link, curve, t)
