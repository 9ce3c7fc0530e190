"""One component, from the derivatives to its step: the kernels in their order."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton.estimate import estimate_strengths, take_step
from copulareg.boosting.newton.problem import NewtonProblem
from copulareg.boosting.newton.sampling import draw
from copulareg.boosting.newton.search import choose_edges
from copulareg.boosting.newton.workspace import Workspace
from copulareg.vines.normal_scores.evaluate import scratch, vine_mean
from copulareg.vines.normal_scores.record import LINK
from copulareg.vines.normal_scores.shapes import tables

_LONGEST_STEP = 2.0


class Added(NamedTuple):
    """A component whose vine is ``vine[:size]``, and the gain of its full Newton step."""

    vine: Array
    size: int
    weight: float
    shift: float
    gain: float


class Builder:
    """Fits components on windows of `window` rows."""

    def __init__(self, problem: NewtonProblem, window: int) -> None:
        self._problem = problem
        self._space = Workspace.allocate(problem.bins, window, problem.controls.n_covariates)
        self._scratch, self._values = scratch(), np.empty(len(problem.sample), dtype=np.float32)
        continuous = problem.margins.continuous
        self._covariates = (problem.scores, problem.codes, continuous, problem.n_training)

    def add(
        self,
        derivatives: tuple[Array, Array],
        start: int,
        key: int,
        tuning: Array,
        state: tuple[Array, Array],
        rate: float,
        eta: Array,
    ) -> Added:
        """Fit the gradient and curvature of the rows from `start`, and add to `eta` in all rows.

        `key` seeds the random choices, and `state` is what searches remember of each other.
        """
        problem, space, maps, values = self._problem, self._space, tables(), self._values
        vine = np.zeros(problem.controls.n_covariates, dtype=LINK)
        scores, vectors, features = problem.scores, space.vectors, space.features
        drawn = (vectors, space.rows, space.columns)
        n_drawn, lead_gain, unit = draw(
            derivatives, scores, start, tuning, key, len(vine), state, drawn
        )
        where = (start, n_drawn, lead_gain, key)
        size = choose_edges(
            self._covariates, problem.bins, maps.curves, tuning, space, state, where, vine
        )
        chosen = vine[:size]
        penalty = estimate_strengths(chosen, maps.slopes, tuning, vectors, features, space.matrices)
        vine_mean(chosen, maps, scores, self._scratch, values)
        longest = _LONGEST_STEP * problem.link_unit
        step = take_step(values, start, penalty, unit, rate, longest, vectors, features[0], eta)
        return Added(vine, size, *step)
