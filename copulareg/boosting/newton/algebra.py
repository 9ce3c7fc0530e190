"""Small numerical kernels: weighted sums, ridge regression and random numbers."""

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import inline_part, sum_part
from copulareg._typing import Array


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
    vine: Array, features: Array, g: Array, w: Array, ridge: float, spare: Array, system: Array
) -> None:
    """Set up the ridge Newton step for 1, then each edge's curve and its curve times t.

    The right side is the column after the last unknown. The second unknown of an edge that
    does not vary gets an empty equation, and so comes out as zero.
    """
    size = 2 * len(vine) + 1
    for i in range(size):
        used = i == 0 or i % 2 == 1 or vine[i // 2 - 1].b != 0
        if used:
            multiply(w, features[i], spare)
        system[i, size] = dot(g, features[i]) if used else 0.0
        for j in range(i + 1):
            both = used and (j == 0 or j % 2 == 1 or vine[j // 2 - 1].b != 0)
            system[i, j] = system[j, i] = dot(spare, features[j]) if both else 0.0
        system[i, i] += ridge if i else 1e-6


@sum_part
def solve(system: Array, size: int, work: Array) -> None:
    """Write the solution of a positive definite system into ``work[-1]``, by Gauss-Jordan."""
    for row in range(size):
        for column in range(size + 1):
            work[row, column] = system[row, column]
    for pivot in range(size):
        for row in range(size):
            factor = work[row, pivot] / work[pivot, pivot] if row != pivot else 0.0
            for column in range(size + 1):
                work[row, column] -= factor * work[pivot, column]
    for row in range(size):
        work[-1, row] = work[row, size] / work[row, row]


@inline_part
def uniform(key: int, counter: int) -> float:
    """Return a uniform number that depends on its arguments alone (the SplitMix64 mixer)."""
    z = u64(key) + u64(counter) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return (np.int64((z ^ (z >> u64(31))) >> u64(12)) + 0.5) / 2.0**52
