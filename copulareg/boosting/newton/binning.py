"""Covariates binned once, so that trying a pair-copula costs nothing per row."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.vines.normal_scores.shapes import N_SCORES, SCORE_LIMIT, SHAPES, tables

CONDITIONAL_LIMIT = 3.2
_CONDITIONAL_BINS = 32
_PADDING = 8  # columns fill whole SIMD registers
_BINNING_ROWS = 50_000
_NEVER = 1e30


class Bins(NamedTuple):
    """The bins of all p columns, end to end. Column p stands for any conditional score.

    Attributes
    ----------
    starts : ndarray of shape (p + 2,)
        Where each column's bins begin.
    sizes : ndarray of shape (p + 1,)
        The bins in use, before padding.
    centres, cuts, gaps : ndarray
        A bin's mean score; the middle and the length of the empty stretch above it.
    shapes : ndarray
        The shapes on offer, plain ones first.
    curves : ndarray of shape (shapes + 1, bins)
        The curve of each of those; last, the Gaussian copula's on the Gaussian margin.
    margin_penalties : ndarray of shape (p + 1,)
        What that last curve must gain beyond the others.
    """

    starts: Array
    sizes: Array
    centres: Array
    cuts: Array
    gaps: Array
    shapes: Array
    curves: Array
    margin_penalties: Array


def offered_shapes(copulas: tuple[str, ...]) -> list[int]:
    """Return the plain shapes of the families, and the folds of the one that folds best."""
    folding = next(name for name in ("clayton", "gumbel", "frank", "gaussian") if name in copulas)
    return [
        index
        for index, shape in enumerate(SHAPES)
        if (shape.family in copulas if shape.fulcrum is None else shape.family == folding)
    ]


def bin_scores(
    scores: Array, n_training: int, copulas: tuple[str, ...], both_margins: bool
) -> tuple[Array, Bins]:
    """Bin the scores by the first `n_training` rows; return each row's codes, and the bins."""
    p, seen = len(scores) // 2, slice(min(n_training, _BINNING_ROWS))
    n_bins = int(np.clip(n_training // 64 * 8, 32, 64 if n_training < 10_000 else 248))
    even = np.arange(1, n_bins) / n_bins
    levels = (even + (1 - np.cos(np.pi * even)) / 2) / 2 - 1e-9  # finer in the tails
    codes, columns = np.empty((scores.shape[1], p), dtype=np.uint8), []
    for j in range(p):
        cuts, gaps = _cuts(scores[2 * j, seen], levels)
        codes[:, j] = code = np.searchsorted(cuts, scores[2 * j])
        counts = np.maximum(np.bincount(code[seen]), 1)
        means = [np.bincount(code[seen], row[seen]) / counts for row in scores[2 * j : 2 * j + 2]]
        columns.append([*means, np.append(cuts, 0), np.append(gaps, 0)])
    ends = np.linspace(-CONDITIONAL_LIMIT, CONDITIONAL_LIMIT, _CONDITIONAL_BINS + 1)
    middles = (ends[1:] + ends[:-1]) / 2
    columns.append([middles, middles, ends[1:], np.zeros(_CONDITIONAL_BINS)])

    sizes = np.array([len(column[0]) for column in columns], dtype=np.uint64)
    starts = np.cumsum([0, *((sizes + _PADDING - 1) // _PADDING * _PADDING)], dtype=np.uint64)
    padded = np.zeros((4, starts[-1]), dtype=np.float32)
    for start, size, column in zip(starts, sizes, columns, strict=False):
        padded[:, start : start + size] = column
    centres, standardised, cuts, gaps = padded

    shapes = np.array(offered_shapes(copulas))
    grid = np.linspace(-SCORE_LIMIT, SCORE_LIMIT, N_SCORES)
    curves = [
        *(np.interp(centres, grid, tables().curves[shape]) for shape in shapes),
        standardised / 2,
    ]
    penalties = np.full(p + 1, _NEVER)
    if both_margins:
        penalties[:p] = [_tail_penalty(row[seen]) for row in scores[1::2]]
    return codes, Bins(
        starts, sizes, centres, cuts, gaps, shapes, np.array(curves, np.float32), penalties
    )


def _tail_penalty(standardised: Array) -> float:
    """Favour a straight line, unless a heavy tail makes it rest on few rows and reach far."""
    squares = standardised.astype(float) ** 2
    kurtosis = (squares**2).mean() / max(squares.mean() ** 2, 1e-12)
    return 3.5 * np.log(max(kurtosis / 3, 1)) - 1


def _cuts(scores: Array, levels: Array) -> tuple[Array, Array]:
    """Cut between distinct scores: all of them, or those nearest the quantile levels."""
    values, counts = np.unique(scores, return_counts=True)
    below = np.arange(len(values) - 1)
    if len(below) > len(levels):
        upper = np.cumsum(counts[:-1]) / len(scores)
        below = np.unique(np.interp(levels, upper, below).round().astype(int))
    lower, higher = values[below], values[below + 1]
    # Rounding must not lift a cut onto the higher value, which would leave a bin empty.
    return np.minimum((lower + higher) / 2, np.nextafter(higher, lower)), higher - lower
