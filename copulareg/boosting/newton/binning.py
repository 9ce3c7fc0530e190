"""Covariates binned once, so that trying a pair-copula costs nothing per row."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton import tuning as T
from copulareg.margins.scores import ScoreMargins
from copulareg.vine.newton.shapes import GAUSSIAN, N_SCORES, SCORE_LIMIT, SHAPES, tables

N_CONDITIONAL_BINS = 32
CONDITIONAL_LIMIT = 3.2
_PADDING = 8  # columns fill whole SIMD registers
_BINNING_ROWS = 50_000


class Binned(NamedTuple):
    """What the search needs of the covariates. Column p stands for any conditional score.

    Attributes
    ----------
    scores : ndarray of shape (2p, n)
    bins : ndarray of shape (n, p)
    starts : ndarray of shape (p + 2,)
        Where each column's bins begin in the arrays that follow.
    sizes : ndarray of shape (p + 1,)
        The bins in use, before padding.
    centres, cuts : ndarray
        A bin's mean score, and the score between it and the next.
    curves : ndarray of shape (shapes + 1, bins)
        The curve of each shape in `shapes`; last, the Gaussian copula's on the Gaussian margin.
    shapes, forms : ndarray
        The shapes on offer, and 0, 1 or 2 for a Gaussian, another or a folded one.
    continuous, two_margins : ndarray of bool
    """

    scores: Array
    bins: Array
    starts: Array
    sizes: Array
    centres: Array
    cuts: Array
    curves: Array
    shapes: Array
    forms: Array
    continuous: Array
    two_margins: Array


def offered_shapes(copulas: tuple[str, ...]) -> list[int]:
    """Return the plain shapes of the families, and the folds of the one that folds best."""
    folding = next(name for name in ("clayton", "gumbel", "frank", "gaussian") if name in copulas)
    return [
        index
        for index, shape in enumerate(SHAPES)
        if (shape.family in copulas if shape.fulcrum is None else shape.family == folding)
    ]


def bin_scores(
    scores: Array, n_training: int, margins: ScoreMargins, copulas: tuple[str, ...], both: bool
) -> Binned:
    """Bin the scores by the first `n_training` rows; `both` offers the Gaussian margin too."""
    p = len(scores) // 2
    n_bins = int(np.clip(n_training // 64 * 8, 32, T.TUNING.bins if n_training < 10_000 else 248))
    even = np.arange(1, n_bins) / n_bins
    levels = (even + (1 - np.cos(np.pi * even)) / 2) / 2 - 1e-9  # finer in the tails
    seen = slice(min(n_training, _BINNING_ROWS))
    bins = np.empty((scores.shape[1], p), dtype=np.uint8)
    columns = []
    for j in range(p):
        cuts = _cuts(scores[2 * j, seen], levels)
        codes = np.searchsorted(cuts, scores[2 * j])
        bins[:, j] = codes
        counts = np.maximum(np.bincount(codes[seen]), 1)
        means = [np.bincount(codes[seen], row[seen]) / counts for row in scores[2 * j : 2 * j + 2]]
        columns.append([*means, np.append(cuts, 0)])
    ends = np.linspace(-CONDITIONAL_LIMIT, CONDITIONAL_LIMIT, N_CONDITIONAL_BINS + 1)
    middles = (ends[1:] + ends[:-1]) / 2
    columns.append([middles, middles, ends[1:]])

    sizes = np.array([len(column[0]) for column in columns])
    starts = np.append(0, np.cumsum(-(-sizes // _PADDING) * _PADDING))
    padded = np.zeros((3, starts[-1]), dtype=np.float32)
    for start, size, column in zip(starts, sizes, columns, strict=False):
        padded[:, start : start + size] = column
    centres, standardised, cuts = padded

    shapes = offered_shapes(copulas)
    grid = np.linspace(-SCORE_LIMIT, SCORE_LIMIT, N_SCORES)
    curves = [np.interp(centres, grid, tables().curves[shape]) for shape in shapes]
    forms = [2 if SHAPES[shape].fulcrum else int(shape != GAUSSIAN) for shape in shapes]
    continuous = np.array([kind != "discrete" for kind in margins.kinds], dtype=bool)
    return Binned(
        scores,
        bins,
        starts.astype(np.uint64),
        sizes.astype(np.uint64),
        centres,
        cuts,
        np.array([*curves, standardised / 2], dtype=np.float32),
        np.array(shapes),
        np.array(forms),
        continuous,
        (sizes > 2) & np.append(np.full(p, both and GAUSSIAN in shapes), False),
    )


def _cuts(scores: Array, levels: Array) -> Array:
    """Return cuts between distinct scores: all of them, or those nearest the quantile levels."""
    values, counts = np.unique(scores, return_counts=True)
    gaps = np.arange(len(values) - 1)
    if len(gaps) > len(levels):
        upper = np.cumsum(counts[:-1]) / len(scores)
        gaps = np.unique(np.interp(levels, upper, gaps).round().astype(int))
    return (values[gaps] + values[gaps + 1]) / 2
