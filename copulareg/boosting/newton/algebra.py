"""Small numerical kernels: weighted sums, and the ridge regression on a vine's features."""

from typing import Any

import numpy as np
from numpy import float32 as f32

from copulareg._jit import inline_part, sum_part
from copulareg._typing import Array
from copulareg.vines.normal_scores.record import MAX_MEMBERS

ONES = 0  # the first feature; each member adds two, its curve and its curve times t


@inline_part
def curve_row(k: int) -> int:
    """Return the feature, and the unknown, that belongs to the a of member `k`."""
    return 2 * k + 1


@inline_part
def product_row(k: int) -> int:
    """Return the feature, and the unknown, that belongs to the b of member `k`."""
    return 2 * k + 2


@inline_part
def n_features(n_members: int) -> int:
    """Return the number of features, and of unknowns, of a vine."""
    return 2 * n_members + 1


_MOST = n_features(MAX_MEMBERS)
EQUATIONS = np.dtype(
    [
        ("system", np.float64, (_MOST, _MOST + 1)),  # the right side follows the last unknown
        ("reduced", np.float64, (_MOST, _MOST + 1)),
        ("solution", np.float64, _MOST),
        ("used", np.int64, _MOST),  # whether each unknown is free
        ("doubts", np.float64, _MOST),  # its further ridge in a second pass
        ("to_strength", np.float64, MAX_MEMBERS),  # what turns a member's two into a and b
    ]
)


@sum_part
def dot(a: Array, b: Array) -> float:
    """Return the sum of products over the length of `a`."""
    total = f32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return np.float64(total)


@sum_part
def multiply(a: Array, b: Array, out: Array) -> None:
    """Write the products over the length of `out`."""
    for i in range(len(out)):
        out[i] = a[i] * b[i]


@sum_part
def normal_equations(
    vine: Array, features: Array, g: Array, w: Array, ridge: float, spare: Array, equations: Any
) -> None:
    """Set up the ridge Newton step for the vine's features.

    The b of an edge that does not vary gets an empty equation, and so comes out as zero.
    """
    system, used, size = equations.system, equations.used, n_features(len(vine))
    used[ONES] = True
    for k in range(len(vine)):
        used[curve_row(k)], used[product_row(k)] = True, vine[k].varies
    for i in range(size):
        if used[i]:
            multiply(w, features[i], spare)
        system[i, size] = dot(g, features[i]) if used[i] else 0.0
        for j in range(i + 1):
            system[i, j] = system[j, i] = dot(spare, features[j]) if used[i] & used[j] else 0.0
        system[i, i] += 1e-6 if i == ONES else ridge


@sum_part
def solve(equations: Any, size: int) -> None:
    """Find the solution of a positive definite system, by Gauss-Jordan; the system stays."""
    system, reduced, solution = equations.system, equations.reduced, equations.solution
    for row in range(size):
        for column in range(size + 1):
            reduced[row, column] = system[row, column]
    for pivot in range(size):
        for row in range(size):
            factor = reduced[row, pivot] / reduced[pivot, pivot] if row != pivot else 0.0
            for column in range(size + 1):
                reduced[row, column] -= factor * reduced[pivot, column]
    for row in range(size):
        solution[row] = reduced[row, size] / reduced[row, row]
