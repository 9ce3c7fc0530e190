"""One component, from the derivatives to its step: the kernels in their order."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton.algebra import ONES
from copulareg.boosting.newton.estimate import estimate_strengths, take_step
from copulareg.boosting.newton.problem import NewtonProblem
from copulareg.boosting.newton.sampling import draw
from copulareg.boosting.newton.search import choose_edges
from copulareg.boosting.newton.workspace import Memory, Workspace
from copulareg.boosting.tuning import LONGEST_STEP
from copulareg.vines.normal_scores.evaluate import scratch, vine_mean
from copulareg.vines.normal_scores.record import MEMBER
from copulareg.vines.normal_scores.shapes import tables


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
        self._problem, self._tables = problem, tables()
        n_entrants = len(problem.rule.entrants)
        self._space = Workspace.allocate(
            problem.bins, window, n_entrants, problem.controls.n_covariates
        )
        self._scratch, self._values = scratch(), np.empty(len(problem.sample), dtype=np.float32)

    def add(
        self,
        gradient: Array,
        curvature: Array,
        start: int,
        key: int,
        tuning: Array,
        memory: Memory,
        rate: float,
        eta: Array,
    ) -> Added:
        """Fit the gradient and curvature of the rows from `start`, and add to `eta` in all rows.

        `key` seeds the random choices.
        """
        problem, space, maps, values = self._problem, self._space, self._tables, self._values
        vine = np.zeros(problem.controls.n_covariates, dtype=MEMBER)
        scores, vectors, features = problem.scores, space.vectors, space.features
        # Arrays go one by one, since each named tuple adds a microsecond to a kernel's call.
        n_drawn, lead_gain, unit = draw(
            gradient,
            curvature,
            scores,
            problem.rule,
            start,
            tuning,
            key,
            len(vine),
            memory.gains,
            memory.lead,
            vectors,
            space.rows,
            space.columns,
            space.held,
        )
        size = choose_edges(
            scores,
            problem.codes,
            problem.margins.continuous,
            problem.n_training,
            problem.bins,
            problem.rule,
            maps.curves,
            tuning,
            space,
            memory.gains,
            memory.lead,
            start,
            n_drawn,
            lead_gain,
            key,
            vine,
        )
        chosen = vine[:size]
        penalty = estimate_strengths(
            chosen, maps.slopes, tuning, vectors, features, space.equations
        )
        vine_mean(chosen, maps, scores, self._scratch, values)
        longest = LONGEST_STEP * problem.link_unit
        step = take_step(values, start, penalty, unit, rate, longest, vectors, features[ONES], eta)
        return Added(vine, size, *step)
