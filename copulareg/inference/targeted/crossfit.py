"""Every row as a model that did not see it describes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from copulareg._typing import Array
from copulareg.boosting import fit as boosting
from copulareg.boosting.constraints import Constraints
from copulareg.boosting.controls import Controls
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.folds import Fold, deal_groups
from copulareg.boosting.pieces import in_pieces
from copulareg.fitted.state import BoostState
from copulareg.inference.predictor import Predictor
from copulareg.losses import Loss, as_loss
from copulareg.sample import Sample, some_of

_FOLDS = 5
_ANCHORS = 300
# Its errors count only in a product with the main fit's, so a rougher model of a covariate will do.
_ROUGH = Controls(n_covariates=3, learning_rate=0.15, max_components=400)


@dataclass(frozen=True)
class Models:
    """Ensembles, of which each row is given to the one at its place in `owners`."""

    ensembles: Sequence[Ensemble]
    owners: Array

    def of_rows(self, rows: Array) -> "Models":
        return replace(self, owners=self.owners[rows])

    def centred(self, x: Array) -> "Models":
        """Drop the folds' intercepts, which differ by chances that a regression would magnify."""
        centred = [replace(one, start=one.start - one.predict(x).mean()) for one in self.ensembles]
        return replace(self, ensembles=centred)

    def each(self, function: Callable[[Predictor, Array], Array], x: Array) -> Array:
        values = np.empty((*np.shape(self.ensembles[0].start), len(x)))
        for k, ensemble in enumerate(self.ensembles):
            rows = self.owners == k
            values[..., rows] = function(Predictor(ensemble), x[rows])
        return values

    def linear(self, x: Array) -> Array:
        """Return the linear predictor, without an offset."""
        return self.each(Predictor.linear, x)

    def part(self, x: Array, columns: Array) -> Array:
        """Return the part of it that moves with the columns."""
        return self.each(lambda predictor, own: predictor.part(own, columns), x)


@dataclass(frozen=True, eq=False)
class CrossFit:
    """The pieces of the training rows, and folds that test each of them once."""

    loss: Loss
    pieces: Sample
    origin: Array
    folds: tuple[Fold, ...]

    @classmethod
    def of(cls, fitted: boosting.Fit, sample: Sample, groups: Array | None) -> "CrossFit":
        """Take a fit's own folds if they will do, and otherwise refit it in new ones."""
        pieces, origin = in_pieces(sample, fitted.loss.is_binomial)
        folds, seed = fitted.folds, fitted.controls.seed
        tested = np.concatenate([origin[:0], *(fold.test for fold in folds)])
        if not np.array_equal(np.sort(tested), np.arange(len(pieces))):
            size = min(_FOLDS, len(pieces) if groups is None else groups.max() + 1)
            cv = size if groups is None else deal_groups(size, groups, seed)
            splits = boosting.splits_of(cv, pieces, origin, fitted.loss, seed)
            if fitted.compaction is not None:
                fitted = replace(fitted, controls=fitted.compaction.source)
            folds = boosting.refitted_folds(fitted, pieces, splits)
        return cls(fitted.loss, pieces, origin, folds)

    @cached_property
    def models(self) -> Models:
        owners = np.empty(len(self.pieces), dtype=int)
        for k, fold in enumerate(self.folds):
            owners[fold.test] = k
        return Models([fold.ensemble for fold in self.folds], owners)

    @cached_property
    def eta(self) -> Array:
        """The out-of-fold linear predictor, with the offset."""
        return self.models.linear(self.pieces.x) + self.pieces.offset

    @cached_property
    def sizes(self) -> Array:
        """The spread of the part of one fold's fit that moves with each column."""
        x, predictor = self.anchors, Predictor(self.folds[0].ensemble)
        return np.array([predictor.part(x, np.array([j])).std() for j in range(x.shape[1])])

    @cached_property
    def anchors(self) -> Array:
        """A few of the rows, on which the folds can be compared."""
        return self.pieces.x[some_of(np.arange(len(self.pieces)), _ANCHORS)]

    def expectation(self, values: Array, columns: Array, most_rows: int) -> Models:
        """Predict a regressor from all but its own columns, with the curvature as weights."""
        own = (
            self.loss.derivatives(self.pieces, self.eta, predictor=k)
            for k in range(self.loss.n_predictors)
        )
        curvature = np.sum([bend for _, bend in own], axis=0)
        curvature = np.maximum(curvature / curvature.mean(), 1e-6) / self.pieces.freq_weights
        ones, rows = np.ones(len(values)), some_of(np.arange(len(values)), most_rows)
        weighted = replace(
            self.pieces, y=values, offset=0 * ones, var_weights=curvature, trials=ones, spans=None
        )
        rule = Constraints(linear=columns.tolist()).rule(weighted.variables)
        if not len(rule.entrants):
            return Models([Ensemble(0.0, ())] * len(self.folds), self.models.owners)
        splits = [
            (np.flatnonzero(np.isin(rows, fold.train)), np.flatnonzero(np.isin(rows, fold.test)))
            for fold in self.folds
        ]
        controls, loss = _ROUGH.resolved(weighted.x.shape[1]), as_loss("gaussian")
        ensembles = boosting.cross_fit(weighted.take(rows), loss, controls, rule, splits)
        return Models(ensembles, self.models.owners).centred(self.anchors)


def cross_fit_of(state: BoostState) -> CrossFit:
    """Return the state's cross-fit, which is made once."""
    if "cross_fit" not in state.findings:
        state.findings["cross_fit"] = CrossFit.of(state.fit, state.sample, state.groups)
    return state.findings["cross_fit"]
