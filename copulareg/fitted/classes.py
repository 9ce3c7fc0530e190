"""One class against the rest, as a binomial model: so all that serves two outcomes serves many."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.fit import Fit
from copulareg.boosting.folds import Fold
from copulareg.design.columns.response import OneClass
from copulareg.fitted.state import BoostState
from copulareg.losses import as_loss
from copulareg.sample import Sample


@dataclass(frozen=True, kw_only=True)
class ClassPredictor(Ensemble):
    """What `read` makes of a model's predictors. Its components do not add up to that.

    Attributes
    ----------
    typical : ndarray
        A row of the design, from which the parts that move with a column are measured.
    """

    whole: Ensemble
    read: Callable[[Array], Array]
    typical: Array

    def covariates(self) -> Array:
        return self.whole.covariates()

    def predict(self, x: Array) -> Array:
        return self.start + self.read(self.whole.predict(x))

    def part(self, x: Array, columns: Array, holding: Array) -> Array:
        held, eta = x.copy(order="F"), self.whole.predict(x)
        held[:, columns] = self.typical[columns]
        moved = self.whole.part(x, columns, holding) - self.whole.part(held, columns, holding)
        return self.read(eta) - self.read(eta - moved)


@dataclass(frozen=True)
class ClassView:
    """Turns the parts of a model into those for one class.

    The predictor is the class's log odds or, if `is_linear`, its own linear predictor.
    """

    state: BoostState
    code: int
    is_linear: bool = False

    def sample(self, sample: Sample) -> Sample:
        return replace(sample, y=1.0 * (sample.y == self.code))

    def _read(self, loss: Any, eta: Array) -> Array:
        return loss.centred(eta)[self.code] if self.is_linear else loss.log_odds(eta, self.code)

    def _ensemble(self, whole: Ensemble, fit: Fit) -> Ensemble:
        read = partial(self._read, fit.loss)
        typical = self.state.sample.x[0] if self.state.has_data else np.zeros(0)
        return ClassPredictor(0.0, whole.components, whole=whole, read=read, typical=typical)

    def folds(self, folds: tuple[Fold, ...]) -> tuple[Fold, ...]:
        fit = self.state.fit
        return tuple(replace(fold, ensemble=self._ensemble(fold.ensemble, fit)) for fold in folds)

    def fit(self, fit: Fit) -> Fit:
        with np.errstate(invalid="ignore"):  # rows that were never held out
            held_out = None if fit.held_out is None else self._read(fit.loss, fit.held_out)
        ensemble, binomial = self._ensemble(fit.ensemble, fit), as_loss("binomial")
        return replace(fit, ensemble=ensemble, loss=binomial, held_out=held_out, folds=())

    def whole_state(self) -> BoostState:
        state, response = self.state, OneClass(**vars(self.state.design.response), code=self.code)
        data = state.training and replace(state.training, sample=self.sample(state.sample))
        design = replace(state.design, response=response)
        return BoostState(design, data, self.fit(state.fit), groups=state.groups)


def class_states(state: BoostState) -> list[BoostState]:
    """Return a binomial state for each class; or the state itself, if it has no classes."""
    return [ClassView(state, code).whole_state() for code in range(len(state.classes))] or [state]
