"""A compact model of several predictors, one predictor at a time.

With the others held, a class's predictor is a logistic model with an offset.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.special import logsumexp

from copulareg._typing import Array
from copulareg.boosting.balance import balanced
from copulareg.boosting.compaction import Compaction
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.fit import Fit
from copulareg.boosting.newton.ensemble import NewtonEnsemble
from copulareg.losses import as_loss
from copulareg.sample import Sample


def class_by_class(
    compact_one: Callable[[Fit, Sample, int, Sample | None], Fit],
    fitted: Fit,
    sample: Sample,
    pieces: Sample,
    n_vines: int,
    validation: Sample | None,
) -> Fit:
    """Share out the vines, the strongest predictor first; each passes on what it does not use.

    `compact_one` takes one class's fit, rows, most vines and validation rows.
    """
    predictors = [fitted.ensemble.predictors(), *(f.ensemble.predictors() for f in fitted.folds)]
    # In their own rows, the other classes' predictors would leave too little to explain.
    eta = fitted.held_out_or(_eta(fitted, sample))
    students: dict[int, Fit] = {}
    left = n_vines
    for k in np.argsort(-eta.var(axis=1), kind="stable").tolist():
        most = ceil(left / (len(eta) - len(students)))
        whole, *of_folds = (own[k].truncate(len(own[k]) if most else 0) for own in predictors)
        folds = (replace(f, ensemble=one) for f, one in zip(fitted.folds, of_folds, strict=True))
        teacher = replace(fitted, ensemble=whole, loss=as_loss("binomial"), folds=tuple(folds))
        own = _for_class(sample, eta, k)
        held_out = validation and _for_class(validation, _eta(fitted, validation), k)
        student = students[k] = compact_one(teacher, own, max(most, 1), held_out)
        eta[k] = student.held_out_or(_eta(student, own)) - own.offset + _offsets(sample, eta)[k]
        left -= len(student.ensemble)
    return _together([students[k] for k in range(len(eta))], fitted, sample, pieces, n_vines)


def _together(parts: list[Fit], full: Fit, sample: Sample, pieces: Sample, n_vines: int) -> Fit:
    """Make one fit of the classes' compact models, and of those in each fold."""
    folds = []
    for m, fold in enumerate(full.folds):
        joined = _joined([one.folds[m].ensemble for one in parts])
        folds.append(replace(fold, ensemble=balanced(joined, pieces.take(fold.train), full.loss)))
    ensemble = balanced(_joined([one.ensemble for one in parts]), sample, full.loss)
    made = [one.compaction for one in parts if one.compaction is not None]
    vines = [vine for one in made for vine in one.vines]
    source = replace(full.controls, n_components=len(full.ensemble))
    return Fit(
        ensemble,
        replace(parts[0].controls, n_components=len(ensemble)),
        full.loss,
        np.cumsum(
            [full.loss.n_constants, *(d for one in parts for d in np.diff(one.df))], dtype=float
        ),
        folds=tuple(folds),
        constraints=full.constraints,
        compaction=Compaction(source, n_vines, None, vines, made[0].n_rows),
    )


def _eta(fitted: Fit, sample: Sample) -> Array:
    return fitted.ensemble.predict(sample.x) + sample.offset


def _offsets(sample: Sample, eta: Array) -> Array:
    return np.broadcast_to(sample.offset, eta.shape)


def _for_class(sample: Sample, eta: Array, k: int) -> Sample:
    offset = _offsets(sample, eta)[k] - logsumexp(np.delete(eta, k, axis=0), axis=0)
    return replace(sample, y=1.0 * (sample.y == k), offset=offset)


def _joined(predictors: Sequence[Ensemble]) -> NewtonEnsemble:
    """Return one ensemble of predictors that have the same margins."""
    stored = [one.to_dict() for one in predictors]
    whole = {
        "start": [one.start + one.correction for one in predictors],
        "correction": 0.0,
        "turns": [k for k, one in enumerate(predictors) for _ in range(len(one))],
        "components": [component for one in stored for component in one["components"]],
    }
    return NewtonEnsemble.from_dict(stored[0] | whole)
