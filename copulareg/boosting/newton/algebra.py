"""Small numerical kernels: weighted sums, a linear solver and random numbers."""

from typing import Any

from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import inline_kernel, sum_kernel
from copulareg._typing import Array


@sum_kernel
def dot(a: Array, b: Array) -> float:
    """Return the sum of products over the length of `a`."""
    total = f32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return float(total)


@sum_kernel
def multiply(a: Array, b: Array, out: Array) -> None:
    """Write the products over the length of `out`."""
    for i in range(len(out)):
        out[i] = a[i] * b[i]


@sum_kernel
def solve(system: Array, size: int, solution: Array) -> None:
    """Solve a positive definite system in place; its right side is column `size`."""
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot, size + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * solution[column]
        solution[row] = rest / system[row, row]


@inline_kernel
def uniform(key: int, counter: int) -> Any:
    """Return a uniform number that depends on its arguments alone (the SplitMix64 mixer)."""
    z = u64(key) + u64(counter) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return (float((z ^ (z >> u64(31))) >> u64(12)) + 0.5) / 2.0**52
