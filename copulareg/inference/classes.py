"""Averages and intervals for each class, by the binomial means that serve two outcomes."""

from collections.abc import Iterator
from dataclasses import replace

from copulareg.fitted.classes import ClassView
from copulareg.fitted.state import BoostState
from copulareg.inference.refits import Refits
from copulareg.inference.targeted.crossfit import cross_fit_of


def class_studies(
    state: BoostState, refits: Refits | None, cross_fitted: bool = False, is_linear: bool = False
) -> Iterator[tuple[BoostState, Refits | None]]:
    """Yield the state and the refits of each class; without classes, the model's own."""
    if not state.classes or (is_linear and not state.predictor_names):
        yield state, refits
        return
    if is_linear and refits is not None:
        raise state.loss.lacks("intervals on the link scale", 'Use which="mean".')
    for code in range(len(state.classes)):
        view = ClassView(state, code, is_linear)
        own = view.whole_state()
        if cross_fitted:
            cross = cross_fit_of(state)
            pieces, folds = view.sample(cross.pieces), view.folds(cross.folds)
            own.findings["cross_fit"] = replace(cross, loss=own.loss, pieces=pieces, folds=folds)
        if refits is not None and code not in refits.by_class:
            resampler = replace(refits.resampler, sample=own.sample)
            refits.by_class[code] = Refits(own.fit, resampler, list(map(view.fit, refits.fits)))
        yield own, refits and refits.by_class[code]
