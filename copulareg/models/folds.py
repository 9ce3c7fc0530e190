"""The user's choice of cross-validation, as rows of the training sample."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from copulareg._keywords import is_whole
from copulareg._typing import Array
from copulareg.boosting.folds import deal_groups
from copulareg.design import TrainingData

Splits = list[tuple[Array, Array]]


def read_cv(cv: Any, groups: Array | None, data: TrainingData, seed: int) -> int | Splits:
    """Return a number of folds for the core to draw, or the training and test rows of each."""
    if is_whole(cv):
        if int(cv) < 2:
            raise ValueError(f"cv must be at least 2 folds, not {cv}.")
        return int(cv) if groups is None else deal_groups(int(cv), groups, seed)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise TypeError(
            "cv must be a number of folds, a scikit-learn splitter, or an iterable of "
            f"(train, test) row positions, not {cv!r}."
        )
    if isinstance(cv, type):
        raise TypeError(f"cv must be an instance: write {cv.__name__}(), with brackets.")
    sample, kept, n_given = data.sample, data.table.positions, len(data.table.frame)
    if not hasattr(cv, "split"):
        splits = _among(cv, kept, n_given)
    elif hasattr(cv, "test_fold"):  # PredefinedSplit, whose positions are the caller's
        if len(cv.test_fold) != n_given:
            raise ValueError(f"cv has {len(cv.test_fold):,} rows, but the data have {n_given:,}.")
        splits = _among(cv.split(), kept, n_given)
    else:
        splits = _among(cv.split(sample.x, sample.y, groups), np.arange(len(kept)), len(kept))
    for number, (train, test) in enumerate(splits, 1):
        if not len(train) or not len(test):
            raise ValueError(f"Split {number} of cv has no training rows, or no test rows.")
        if np.isin(test, train).any():
            raise ValueError(f"Split {number} of cv has rows among both training and test rows.")
        if groups is not None and np.isin(groups[test], groups[train]).any():
            raise ValueError(
                f"cv ignores groups: split {number} has a group on both sides. Use a number of "
                "folds, or a splitter such as GroupKFold."
            )
    return splits


def _among(splits: Iterable[Any], kept: Array, n_given: int) -> Splits:
    """Turn positions among the caller's rows into positions among those kept."""
    position = np.full(n_given, -1)
    position[kept] = np.arange(len(kept))
    found = []
    for split in splits:
        try:
            train, test = (np.asarray(side) for side in split)
            train, test = (position[side] if side.size else position[:0] for side in (train, test))
            if train.ndim != 1 or test.ndim != 1:
                raise TypeError("a side is not a vector")
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"Each split of cv must be a pair (train, test) of positions among the data's "
                f"{n_given:,} rows: {error}"
            ) from None
        found.append((train[train >= 0], test[test >= 0]))
    if not found:
        raise ValueError("cv gave no splits. A generator can be used only once: make it a list.")
    return found
