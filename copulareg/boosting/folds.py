"""Folds for cross-validation, and the predictions that they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.ensemble import Ensemble
from copulareg.sample import Sample

Split = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Fold:
    """A model of the chosen size, with the pieces of rows that it was fitted to and tested on."""

    train: Array
    test: Array
    ensemble: Ensemble


def deal_folds(sample: Sample, n_folds: int, stratified: bool, seed: int) -> list[Split]:
    """Deal the rows into folds at random, class by class if `stratified`."""
    n = len(sample)
    if not 2 <= n_folds <= n:
        raise ValueError(f"cv must be from 2 to the number of rows, {n}, not {n_folds}.")
    order = np.random.default_rng([seed, n]).permutation(n)
    if stratified:
        order = order[np.argsort(sample.y[order], kind="stable")]
    fold = np.empty(n, dtype=int)
    fold[order] = np.arange(n) % n_folds
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(n_folds)]


def average_by_row(rows: Sequence[Array], predictions: Sequence[Array], n_rows: int) -> Array:
    """Average each row's predictions over the folds that tested it; NaN if none did."""
    total, count = np.zeros((*predictions[0].shape[:-1], n_rows)), np.zeros(n_rows)
    for tested, values in zip(rows, predictions, strict=True):
        total += np.apply_along_axis(partial(np.bincount, tested, minlength=n_rows), -1, values)
        count += np.bincount(tested, minlength=n_rows)
    return total / np.where(count > 0, count, np.nan)
