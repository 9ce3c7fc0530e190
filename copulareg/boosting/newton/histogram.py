"""Kernels for binned sums of the gradient g and weight w, alone and times the modulator t."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import uint64 as u64

from copulareg._jit import row_part
from copulareg._typing import Array

N_TERMS = 5
G, W, GT, WT, WTT = range(N_TERMS)
LANES = 8


def _lane_addition(typing_context: Any, target: Any, at: Any, source: Any, row: Any) -> Any:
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


_add_lanes: Any = intrinsic(_lane_addition)


@row_part
def row_terms(g: Array, w: Array, t: Array, rows: Array, terms: Array) -> None:
    """Write the five terms of each of `rows`."""
    for at in range(len(rows)):
        i = rows[at]
        terms[at, G], terms[at, W] = g[i], w[i]
        terms[at, GT], terms[at, WT], terms[at, WTT] = g[i] * t[i], w[i] * t[i], w[i] * t[i] * t[i]


@row_part
def _collect(cells: Array, first: Any, last: Any, sums: Array) -> None:
    """Move cells into `sums`, where a term's bins lie side by side, and leave them empty."""
    for b in range(first, last):
        for lane in range(N_TERMS):
            sums[lane, b], cells[b, lane] = cells[b, lane], 0


@row_part
def bin_sums(
    codes: Array,
    rows: Array,
    terms: Array,
    columns: Array,
    starts: Array,
    cells: Array,
    sums: Array,
) -> None:
    """Add up `terms` in the bins of `columns`, into `sums` of shape (5, bins)."""
    for at in range(len(rows)):
        i = rows[at]
        for column in columns:
            _add_lanes(cells, starts[u64(column)] + codes[i, u64(column)], terms, u64(at))
    for column in columns:
        _collect(cells, starts[column], starts[column + 1], sums)


@row_part
def grid_sums(
    score: Array, limit: float, rows: Array, terms: Array, cells: Array, first: Any, sums: Array
) -> None:
    """Add up `terms` in equal bins of a score on (-limit, limit), into `sums` from `first` on."""
    last = u64(sums.shape[1])
    size = f32(last - first)
    for at in range(len(rows)):
        position = (score[rows[at]] + f32(limit)) * (size / f32(2 * limit))
        cell = u64(np.int32(min(max(position, f32(0)), size - f32(1))))
        _add_lanes(cells, first + cell, terms, u64(at))
    _collect(cells, first, last, sums)
