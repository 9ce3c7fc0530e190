"""The rows on which a fit, and the models of its folds, are decomposed."""

from collections import Counter
from functools import reduce

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.pieces import in_pieces
from copulareg.design import TrainingData
from copulareg.fitted.state import BoostState
from copulareg.inference.effects.axes import Axis, Places, Rows, sources_of
from copulareg.inference.effects.decomposition import (
    Decomposition,
    Pair,
    decompose,
    effect_matrices,
)
from copulareg.inference.effects.evidence import HeldOut
from copulareg.inference.effects.sweeps import Sweeper
from copulareg.sample import some_of

_MOST_ROWS, _MOST_FOLD_ROWS, _MOST_HELD_OUT = 20_000, 4_000, 200_000
_MOST_CELLS = 20_000_000


class Ground:
    """The axes of a fit's variables, and its training rows on them.

    Attributes
    ----------
    values : list of ndarray
        Each variable in all training rows.
    rows, predictor
        The rows that effects are orthogonal in, which are a sample of a large table, and their
        linear predictors without the offset, a row for each.
    """

    def __init__(self, state: BoostState) -> None:
        self._state, self._sources = state, sources_of(state.design)
        sample, table = state.sample, state.data.variable_table
        self.values = [source.read(table) for source in self._sources]
        self.axes = [
            Axis.of(source, own, sample.weights)
            for source, own in zip(self._sources, self.values, strict=True)
        ]
        donors = list(map(_donors, self.axes, self.values))
        self._sweeper = Sweeper(state, self._sources, self.axes, donors)
        self._places = list(map(Axis.places, self.axes, self.values))
        self._pieces, self._origin = in_pieces(sample, state.loss.is_binomial)
        self.rows, chosen = self._training_rows(np.arange(len(self._origin)), _MOST_ROWS)
        self.predictor = self._by_predictor((state.eta - sample.offset)[..., self._origin[chosen]])

    def _by_predictor(self, eta: Array) -> Array:
        return np.atleast_2d(self._state.loss.centred(eta))

    def _split(
        self, sweeps: list[Array], rows: Rows, functions: Array, pairs: list[Pair] | None = None
    ) -> list[Decomposition]:
        """Decompose each predictor, all with the same pairs."""
        found = [
            decompose(self.axes, [own[k] for own in sweeps], self._sweeper.mixed, rows, one, pairs)
            for k, one in enumerate(functions)
        ]
        if pairs is not None or len(found) == 1:
            return found
        sizes: Counter[Pair] = Counter()
        for (a, b), surface in (item for one in found for item in one.surfaces.items()):
            sizes[a, b] += surface.at(rows.places[a], rows.places[b]).var()
        largest = sizes.most_common(max(len(one.surfaces) for one in found) + 1)
        return self._split(sweeps, rows, functions, sorted(pair for pair, _ in largest))

    def _held_out(
        self, ensemble: Ensemble, splits: list[Decomposition], rows: Rows, units: Array
    ) -> HeldOut:
        function, sample = ensemble.predict(rows.sample.x), rows.sample.without_covariates()
        values = effect_matrices(splits, rows.places, self._by_predictor(function))
        return HeldOut(sample, function + sample.offset, values, rows.places, units)

    def _training_rows(self, pieces: Array, most: int) -> tuple[Rows, Array]:
        pieces = some_of(
            pieces, min(most, max(_MOST_CELLS // max(self._pieces.x.shape[1], 1), 500))
        )
        rows = self._origin[pieces]
        places = [Places(own.node[rows], own.share[rows]) for own in self._places]
        return Rows(self._pieces.take(pieces), places), pieces

    def decompose(self) -> tuple[list[Decomposition], HeldOut | None]:
        """Return each predictor's decomposition, and that of held-out rows by their own models."""
        fit = self._state.fit
        sweeps, *by_fold = self._sweeper.sweep([fit.ensemble, *(f.ensemble for f in fit.folds)])
        whole = self._split(sweeps, self.rows, self.predictor)
        if self._state.validation is not None:
            return whole, self._validation(self._state.validation, whole)
        if not fit.folds:
            return whole, None
        parts, groups = [], self._state.groups
        for fold, own in zip(fit.folds, by_fold, strict=True):
            train, _ = self._training_rows(fold.train, _MOST_FOLD_ROWS)
            functions = self._by_predictor(fold.ensemble.predict(train.sample.x))
            split = self._split(own, train, functions, list(whole[0].surfaces))
            test, pieces = self._training_rows(fold.test, _MOST_HELD_OUT // len(fit.folds))
            units = pieces if groups is None else groups[self._origin[pieces]]
            parts.append(self._held_out(fold.ensemble, split, test, units))
        return whole, reduce(_joined, parts)

    def _validation(self, data: TrainingData, whole: list[Decomposition]) -> HeldOut:
        pieces, origin = in_pieces(data.sample, self._state.loss.is_binomial)
        places = [
            axis.places(source.read(data.variable_table)[origin])
            for axis, source in zip(self.axes, self._sources, strict=True)
        ]
        return self._held_out(
            self._state.fit.ensemble, whole, Rows(pieces, places), np.arange(len(pieces))
        )


def _donors(axis: Axis, values: Array) -> Array:
    """Return a training row for each node."""
    at = np.searchsorted(axis.knots, values)  # a gap sorts last, which is its node
    exact = np.isnan(values) | (axis.knots.take(at, mode="clip") == values)
    donors = np.zeros(len(axis.mass), dtype=np.intp)
    donors[at[exact]] = np.flatnonzero(exact)
    return donors


def _joined(first: HeldOut, second: HeldOut) -> HeldOut:
    places = [
        type(a)(*map(np.concatenate, zip(a, b, strict=True)))
        for a, b in zip(first.places, second.places, strict=True)
    ]
    eta, units = np.hstack([first.eta, second.eta]), np.append(first.units, second.units)
    effects = list(map(np.concatenate, zip(first.effects, second.effects, strict=True)))
    return HeldOut(first.sample.followed_by(second.sample), eta, effects, places, units)
