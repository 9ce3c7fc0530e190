"""Kernels for binned sums of the score g and the weight w, alone and times the modulator t."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint64 as u64

from copulareg._jit import row_kernel
from copulareg._typing import Array

G, W, GT, WT, WTT = range(5)
LANES = 8


@intrinsic
def _add_lanes(typing_context: Any, target: Any, at: Any, source: Any, row: Any) -> Any:
    """``target[at] += source[row]`` for rows of eight floats, as one vector instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), LANES)

        def address(position: int) -> Any:
            array = context.make_array(signature.args[position])
            data = array(context, builder, arguments[position]).data
            first = builder.bitcast(data, vector.as_pointer())
            return builder.gep(first, [arguments[position + 1]])

        total = builder.fadd(builder.load(address(0), align=4), builder.load(address(2), align=4))
        builder.store(total, address(0), align=4)
        return context.get_dummy_value()

    return types.none(target, types.uint64, source, types.uint64), generate


@row_kernel
def row_terms(g: Array, w: Array, t: Array, rows: Array, terms: Array) -> None:
    """Write the five terms of each of `rows`."""
    for at in range(len(rows)):
        i = rows[at]
        terms[at, G], terms[at, W] = g[i], w[i]
        terms[at, GT], terms[at, WT], terms[at, WTT] = g[i] * t[i], w[i] * t[i], w[i] * t[i] * t[i]


@row_kernel
def bin_sums(
    bins: Array, rows: Array, terms: Array, columns: Array, starts: Array, cells: Array, sums: Array
) -> None:
    """Add up `terms` in the bins of `columns`, into `sums` of shape (5, bins)."""
    offsets = np.empty(len(columns), u64)
    size = u64(0)
    for c in range(len(columns)):
        offsets[c] = size
        size += starts[columns[c] + u64(1)] - starts[columns[c]]
    for cell in range(size):
        for lane in range(LANES):
            cells[cell, lane] = 0
    for at in range(len(rows)):
        i = rows[at]
        for c in range(len(columns)):
            _add_lanes(cells, offsets[c] + bins[i, columns[c]], terms, u64(at))
    for c in range(len(columns)):
        first = starts[columns[c]]
        for b in range(starts[columns[c] + u64(1)] - first):
            for lane in range(5):
                sums[lane, first + b] = cells[offsets[c] + b, lane]


@row_kernel
def grid_sums(
    score: Array, limit: float, rows: Array, terms: Array, cells: Array, first: Any, sums: Array
) -> None:
    """Add up `terms` in equal bins of a score on (-limit, limit), into `sums` from `first` on."""
    size = u64(sums.shape[1]) - first
    for cell in range(size):
        for lane in range(LANES):
            cells[cell, lane] = 0
    for at in range(len(rows)):
        position = (score[rows[at]] + limit) * (size / (2 * limit))
        _add_lanes(cells, u64(np.int32(min(max(position, 0.0), size - 1.0))), terms, u64(at))
    for b in range(size):
        for lane in range(5):
            sums[lane, first + b] = cells[b, lane]
