"""A boosting run of the Newton method."""

from collections.abc import Iterator

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton.builder import Builder
from copulareg.boosting.newton.ensemble import NewtonEnsemble, PackedComponents
from copulareg.boosting.newton.problem import NewtonProblem
from copulareg.boosting.newton.workspace import Memory
from copulareg.boosting.run import Run, Step
from copulareg.boosting.tuning import (
    CHANCE_EVERY,
    CHANCE_MEMORY,
    SCREENED_COLUMNS,
    WINDOW_ROWS,
    default_rate,
    tuning_at,
    wideness,
)
from copulareg.margins.scores import by_margin
from copulareg.vines.normal_scores.record import MEMBER

FINAL_STREAM, FIRST_FOLD_STREAM = 0, 1


class NewtonRun(Run):
    """Rows outside the training set have weight zero, so every run shares one set of bins.

    `train` and `test` are original row numbers. Each `stream` has its own random numbers; the
    final model alone needs to know what chance can gain.
    """

    def __init__(self, problem: NewtonProblem, train: Array, test: Array, stream: int) -> None:
        sample, controls = problem.sample, problem.controls
        train, test = np.sort(problem.places[train]), np.sort(problem.places[test])
        super().__init__(sample, problem.loss, controls, train, test)
        self._problem, self._is_fold = problem, stream != FINAL_STREAM
        self._random = np.random.default_rng([controls.seed, stream])
        self._weights = np.bincount(train, minlength=len(sample)) * sample.weights
        self._window = min(problem.n_training, WINDOW_ROWS)
        self._memories = [
            Memory.starting_from(self._first_gains(k)) for k in range(self.loss.n_predictors)
        ]
        self._wideness = wideness(problem.n_training, len(problem.rule.entrants))
        self._vines = bytearray()
        self._figures: list[tuple[int, float, float]] = []
        self._chance_gains: list[float] = []
        self._chance_gain = 0.0

    def _first_gains(self, predictor: int) -> Array:
        """Screen all columns once where a search can try only some."""
        scores = by_margin(self._problem.scores)[0][:, : self._window]
        if len(scores) <= SCREENED_COLUMNS:
            return np.zeros(len(scores))
        g = self.loss.derivatives(self.sample, self.eta, self._weights, predictor=predictor)[0]
        g = (g / max(np.sqrt(np.square(g).sum()), 1e-300)).astype(np.float32)
        return np.einsum("ji,i->j", scores, g[: self._window]).astype(float) ** 2

    def _add_components(self, n_components: int) -> Iterator[Step]:
        problem = self._problem
        # Buffers live for one call, so that a run is light to send to a worker.
        builder, etas = Builder(problem, self._window), list(np.atleast_2d(self.eta))
        for stage in range(len(self.steps), len(self.steps) + n_components):
            key = int(self._random.random() * 2**52)
            start = key % (problem.n_training - self._window + 1)
            rows = slice(start, start + self._window)
            predictor = stage % len(etas)
            eta, memory = etas[predictor], self._memories[predictor]
            gradient, curvature = self.loss.derivatives(
                self.sample, self.eta, self._weights, rows, predictor
            )
            tuning = tuning_at(stage, self._wideness)
            if not self._is_fold and stage % CHANCE_EVERY == 0:
                # Random signs leave the noise and remove the signal.
                noise = gradient * self._random.choice([-1.0, 1.0], len(gradient))
                by_chance = builder.add(
                    noise, curvature, start, key, tuning, memory.copy(), 0.0, eta
                )
                self._chance_gains.append(by_chance.gain)
                recent = self._chance_gains[-CHANCE_MEMORY:]
                self._chance_gain = sum(recent) / len(recent)
            rate = self.controls.learning_rate or default_rate(stage)
            added = builder.add(gradient, curvature, start, key, tuning, memory, rate, eta)
            self._vines += added.vine.tobytes()
            self._figures.append((added.size, added.weight, added.shift))
            yield Step(rate, added.gain, self._chance_gain)

    def ensemble(self) -> NewtonEnsemble:
        """Return the model so far."""
        members = np.frombuffer(self._vines.copy(), dtype=MEMBER).reshape(
            -1, self.controls.n_covariates
        )
        sizes, weights, shifts = np.array(self._figures).reshape(-1, 3).T.copy()
        packed = PackedComponents(
            self._problem.margins, members, sizes.astype(np.int64), weights, shifts
        )
        return NewtonEnsemble(self.start, packed)
