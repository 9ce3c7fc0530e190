"""A boosting run of the Newton method."""

from collections.abc import Iterator

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton.builder import Builder
from copulareg.boosting.newton.ensemble import NewtonEnsemble, PackedComponents
from copulareg.boosting.newton.problem import NewtonProblem
from copulareg.boosting.newton.tuning import default_rate, tuning_at, wideness
from copulareg.boosting.newton.workspace import MAX_COLUMNS
from copulareg.boosting.run import Run, Step
from copulareg.vines.normal_scores.record import LINK

_WINDOW_ROWS = 32_768
_CHANCE_EVERY = 8
_CHANCE_MEMORY = 8


class NewtonRun(Run):
    """Rows outside the training set have weight zero, so every run shares one set of bins.

    `train` and `test` are original row numbers. Each `stream` has its own random numbers; stream
    0 is the final model, and alone needs to know what chance can gain.
    """

    def __init__(self, problem: NewtonProblem, train: Array, test: Array, stream: int) -> None:
        sample, controls = problem.sample, problem.controls
        train, test = np.sort(problem.places[train]), np.sort(problem.places[test])
        super().__init__(sample, problem.loss, controls, train, test)
        self._problem, self._is_fold = problem, stream > 0
        self._random = np.random.default_rng([controls.seed, stream])
        self._weights = np.bincount(train, minlength=len(sample)) * sample.weights
        self._window = min(problem.n_training, _WINDOW_ROWS)
        # Each covariate's latest gain, and the covariates of the most promising pure product.
        self._states = [
            (self._first_gains(k), np.full(3, -1)) for k in range(self.loss.n_predictors)
        ]
        self._wideness = wideness(problem.n_training, len(problem.margins.kinds))
        self._vines = bytearray()
        self._figures: list[tuple[int, float, float]] = []
        self._chance_gains: list[float] = []

    def _first_gains(self, predictor: int) -> Array:
        """Screen all columns once where a search can try only some."""
        scores = self._problem.scores[::2, : self._window]
        if len(scores) <= MAX_COLUMNS:
            return np.zeros(len(scores))
        g = self.loss.derivatives(self.sample, self.eta, self._weights, predictor=predictor)[0]
        g = (g / max(np.sqrt(np.square(g).sum()), 1e-300)).astype(np.float32)
        return np.einsum("ji,i->j", scores, g[: self._window]).astype(float) ** 2

    def _add_components(self, n_components: int) -> Iterator[Step]:
        problem = self._problem
        # Buffers live for one call, so that a run is light to send to a worker.
        builder = Builder(problem, self._window)
        for stage in range(len(self.steps), len(self.steps) + n_components):
            key = int(self._random.random() * 2**52)
            start = key % (problem.n_training - self._window + 1)
            rows = slice(start, start + self._window)
            predictor = stage % self.loss.n_predictors
            eta, state = np.atleast_2d(self.eta)[predictor], self._states[predictor]
            derivatives = self.loss.derivatives(
                self.sample, self.eta, self._weights, rows, predictor
            )
            tuning = tuning_at(stage, self._wideness)
            if not self._is_fold and stage % _CHANCE_EVERY == 0:
                # Random signs leave the noise and remove the signal.
                gradient, curvature = derivatives
                noise = (gradient * self._random.choice([-1.0, 1.0], len(gradient)), curvature)
                copy = (state[0].copy(), state[1].copy())
                self._chance_gains.append(
                    builder.add(noise, start, key, tuning, copy, 0.0, eta).gain
                )
            rate = self.controls.learning_rate or default_rate(stage)
            added = builder.add(derivatives, start, key, tuning, state, rate, eta)
            self._vines += added.vine.tobytes()
            self._figures.append((added.size, added.weight, added.shift))
            recent = self._chance_gains[-_CHANCE_MEMORY:]
            yield Step(rate, added.gain, sum(recent) / max(len(recent), 1))

    def ensemble(self) -> NewtonEnsemble:
        """Return the model so far."""
        links = np.frombuffer(self._vines.copy(), dtype=LINK).reshape(
            -1, self.controls.n_covariates
        )
        sizes, weights, shifts = np.array(self._figures).reshape(-1, 3).T.copy()
        packed = PackedComponents(
            self._problem.margins, links, sizes.astype(np.int64), weights, shifts
        )
        return NewtonEnsemble(self.start, packed)
