"""A model's predictions as one variable moves through its nodes, from a few anchor rows.

The mean of these sweeps is the variable's effect wherever the model is additive, however sharp.
How they differ from anchor to anchor shows the shapes by which the variable interacts.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.ensemble import Ensemble
from copulareg.exceptions import DataError
from copulareg.fitted.state import BoostState
from copulareg.inference.effects.axes import Axis, Source

_ANCHORS = 8
_BATCH_CELLS = 4_000_000


class Sweeper:
    """Sweeps any model of one design. A node takes its columns from a training row that has it.

    Attributes
    ----------
    mixed : set of int
        The variables that share a column, as in ``a:b``, and whose sweeps may miss that.
    """

    def __init__(
        self, state: BoostState, sources: list[Source], axes: list[Axis], donors: list[Array]
    ) -> None:
        self._state, self._sources, self._axes, self._donors = state, sources, axes, donors
        self._owners: list[list[int]] = [[] for _ in state.design.columns]
        for number, source in enumerate(sources):
            for j in source.columns:
                self._owners[j].append(number)
        self.mixed = {number for own in self._owners if len(own) > 1 for number in own}
        middles = (np.arange(_ANCHORS) + 0.5) / _ANCHORS
        order = np.argsort(np.atleast_2d(state.eta - state.sample.offset)[-1], kind="stable")
        reached = np.cumsum(state.sample.weights[order])
        self._anchors = order[np.searchsorted(reached, middles * reached[-1])]

    def sweep(self, ensembles: Sequence[Ensemble]) -> list[list[Array]]:
        """Return, for each model and variable, predictors by nodes by anchors, up to constants."""
        loss = self._state.loss
        found = self._sweep([one for ensemble in ensembles for one in ensemble.predictors()])
        models = (found[k : k + loss.n_predictors] for k in range(0, len(found), loss.n_predictors))
        return [[loss.centred(np.array(own)) for own in zip(*one, strict=True)] for one in models]

    def _sweep(self, ensembles: Sequence[Ensemble]) -> list[list[Array]]:
        covariates = [ensemble.covariates() for ensemble in ensembles]
        distinct = {frozenset(row) for own in covariates for row in own.tolist()}
        sets = [{v for j in columns if j >= 0 for v in self._owners[j]} for columns in distinct]
        sets += [set(self._owners[j]) for j in self._state.fit.constraints.linear]
        sweeps = [[np.zeros((len(axis.mass), _ANCHORS)) for axis in self._axes] for _ in ensembles]
        size = max(_BATCH_CELLS // (_ANCHORS * max(len(self._owners), 1)), 1)
        for team in _teams(sets):
            place = np.full(len(self._owners) + 1, -1)  # by column; the last is for the padding
            for k, variable in enumerate(team):
                place[self._sources[variable].columns] = k
            groups = [place[own].max(axis=1) for own in covariates]
            n_nodes = max(len(self._donors[variable]) for variable in team)
            for start in range(0, n_nodes, size):
                nodes = np.arange(start, min(start + size, n_nodes))
                x = self._design(team, nodes)
                for ensemble, own, found in zip(ensembles, groups, sweeps, strict=True):
                    values = ensemble.grouped(x, own, len(team))
                    for k, variable in enumerate(team):
                        values[:, k] += ensemble.linear_values(
                            x, np.array(self._sources[variable].columns)
                        )
                        part = found[variable][start : start + size]
                        part[:] = values[:, k].reshape(len(nodes), _ANCHORS)[: len(part)]
        return sweeps

    def _design(self, team: list[int], nodes: Array) -> Array:
        """Return the anchors once for each node, with the team's variables set to that node."""
        sample, anchors = self._state.sample, np.tile(self._anchors, len(nodes))
        x = np.tile(sample.x[self._anchors].T, len(nodes)).T
        for variable in team:
            source = self._sources[variable]
            donors = np.repeat(self._donors[variable].take(nodes, mode="clip"), _ANCHORS)
            shared = [j for j in source.columns if len(self._owners[j]) > 1]
            own = [j for j in source.columns if len(self._owners[j]) == 1]
            x[:, own] = sample.x[donors[:, None], own]
            if shared and source.expression.is_column:
                # Out of an expression's domain the columns stay, and the regression takes over.
                with suppress(DataError):
                    x[:, shared] = self._mixed(source, anchors, donors)[:, shared]
        return x

    def _mixed(self, source: Source, anchors: Array, donors: Array) -> Array:
        frame, name = self._state.data.frame, source.expression.name
        mixed = frame.iloc[anchors].reset_index(drop=True)
        mixed[name] = frame[name].array[donors]
        return self._state.design.matrix(mixed)[0]


def _teams(sets: list[set[int]]) -> list[list[int]]:
    """Divide the variables so that no two of a team share a component: they can move at once."""
    partners: dict[int, set[int]] = {}
    for own in sets:
        for variable in own:
            partners.setdefault(variable, set()).update(own)
    teams: list[list[int]] = []
    for variable in sorted(partners):
        for team in teams:
            if partners[variable].isdisjoint(team):
                team.append(variable)
                break
        else:
            teams.append([variable])
    return teams
