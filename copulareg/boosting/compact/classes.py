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
    teachers, n_classes = fitted.ensemble.predictors(), fitted.loss.n_predictors
    of_folds = [fold.ensemble.predictors() for fold in fitted.folds]
    eta = _honest(fitted, sample)
    tested = (
        None if validation is None else fitted.ensemble.predict(validation.x) + validation.offset
    )
    students: dict[int, Fit] = {}
    left = n_vines
    for k in np.argsort(-eta.var(axis=1), kind="stable").tolist():
        most = ceil(left / (n_classes - len(students)))
        models = [own[k].truncate(len(own[k]) if most else 0) for own in (teachers, *of_folds)]
        folds = tuple(
            replace(f, ensemble=one) for f, one in zip(fitted.folds, models[1:], strict=True)
        )
        teacher = replace(fitted, ensemble=models[0], loss=as_loss("binomial"), folds=folds)
        held_out = (
            None if validation is None or tested is None else _for_class(validation, tested, k)
        )
        own = _for_class(sample, eta, k)
        students[k] = compact_one(teacher, own, max(most, 1), held_out)
        eta[k] = _honest(students[k], own) - own.offset + _offsets(sample, eta)[k]
        left -= len(students[k].ensemble)
    parts = [students[k] for k in range(n_classes)]
    folds = tuple(
        replace(
            fold,
            ensemble=balanced(
                _joined([one.folds[m].ensemble for one in parts]),
                pieces.take(fold.train),
                fitted.loss,
            ),
        )
        for m, fold in enumerate(fitted.folds)
    )
    made = [one.compaction for one in parts if one.compaction is not None]
    source = replace(fitted.controls, n_components=len(fitted.ensemble))
    record = Compaction(
        source, n_vines, None, [v for one in made for v in one.vines], made[0].n_rows
    )
    ensemble = _joined([one.ensemble for one in parts])
    df = fitted.loss.n_constants + np.cumsum([0, *(d for one in parts for d in np.diff(one.df))])
    controls = replace(parts[0].controls, n_components=len(ensemble))
    return replace(
        parts[0],
        ensemble=balanced(ensemble, sample, fitted.loss),
        controls=controls,
        loss=fitted.loss,
        df=df,
        held_out=None,
        folds=folds,
        compaction=record,
    )


def _honest(fitted: Fit, sample: Sample) -> Array:
    """Return the predictors, out of fold where they can be: else they would leave too little."""
    eta = fitted.ensemble.predict(sample.x) + sample.offset
    return (
        eta
        if fitted.held_out is None
        else np.where(np.isnan(fitted.held_out), eta, fitted.held_out)
    )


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
