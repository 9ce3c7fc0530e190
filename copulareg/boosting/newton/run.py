"""A boosting run of the Newton method."""

from dataclasses import dataclass

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.controls import Controls
from copulareg.boosting.loss import Loss
from copulareg.boosting.newton import tuning as T
from copulareg.boosting.newton.binning import Binned, bin_scores
from copulareg.boosting.newton.ensemble import NewtonEnsemble, PackedComponents
from copulareg.boosting.newton.estimate import add_component
from copulareg.boosting.newton.search import workspace
from copulareg.boosting.run import Run, Step
from copulareg.boosting.sample import Sample
from copulareg.margins.scores import ScoreMargins
from copulareg.vine.newton.record import LINK
from copulareg.vine.newton.shapes import tables

WINDOW_ROWS = 32_768
_MARGIN_ROWS = 50_000
_CHANCE_EVERY = 8


@dataclass(frozen=True)
class NewtonProblem:
    """A sample prepared once for all its runs.

    The training rows are shuffled, so that any window of them is a random subsample.

    Attributes
    ----------
    sample : Sample
        The rows in their new order, without covariates.
    places : ndarray
        The new position of each original row.
    """

    sample: Sample
    loss: Loss
    controls: Controls
    n_training: int
    places: Array
    margins: ScoreMargins
    data: Binned

    @classmethod
    def prepare(cls, sample: Sample, n_training: int, loss: Loss, controls: Controls) -> "NewtonProblem":
        """Estimate margins and bins from the first `n_training` rows."""
        order = np.arange(len(sample))
        np.random.default_rng(controls.seed).shuffle(order[:n_training])
        margins = ScoreMargins.fit(
            sample.x[:n_training], sample.discrete, sample.freq_weights[:n_training], controls.margins
        )
        scores = margins.transform(sample.x)
        for row in scores:
            row[:] = row[order]
        data = bin_scores(scores, n_training, margins, controls.copulas or (), controls.margins == "auto")
        shuffled = sample.without_covariates().take(order)
        return cls(shuffled, loss, controls, n_training, np.argsort(order), margins, data)

    def run(self, train: Array, test: Array, stream: int) -> "NewtonRun":
        """Start a run on original row numbers; `stream` tells its random numbers from others'."""
        return NewtonRun(self, np.sort(self.places[train]), np.sort(self.places[test]), stream)


class NewtonRun(Run):
    """Rows outside the training set have weight zero, so every run shares one set of bins."""

    def __init__(self, problem: NewtonProblem, train: Array, test: Array, stream: int) -> None:
        sample, controls = problem.sample, problem.controls
        super().__init__(sample, problem.loss, controls, train, test)
        self._problem, self._stream = problem, stream
        self._random = np.random.default_rng([controls.seed, stream])
        self._weights = np.bincount(train, minlength=len(sample)) * sample.weights
        self._mean_weight = 1.0
        self._longest_step = T.TUNING.step_cap * problem.loss.link_unit(sample)
        self._window = min(problem.n_training, WINDOW_ROWS)
        p = len(problem.margins.kinds)
        self._space = workspace(problem.data, self._window, controls.n_covariates, np.zeros(p), np.full(3, -1))
        self._values = np.empty(len(sample), dtype=np.float32)
        self._vines: list[Array] = []
        self._rows: list[tuple[int, float, float]] = []
        self._chance: list[float] = []
        self._weights = self._weights / self._weights[train].mean()
        self._tuning = T.TUNING._replace(x4=float(problem.loss.is_binomial))

    def _rate(self) -> float:
        if self.controls.learning_rate is not None:
            return self.controls.learning_rate
        tuning = T.TUNING
        return min(tuning.rate * (1 + len(self.steps) / tuning.rate_growth), tuning.rate_max)

    def _add_component(self) -> Step:
        problem, rate = self._problem, self._rate()
        key = int(self._random.random() * 2**52)
        start = key % (problem.n_training - self._window + 1)
        rows = slice(start, start + self._window)
        score, information = self.loss.unit_derivatives(self.sample.y[rows], self.eta[rows])

        def add(score, rate):
            vine = np.zeros(self.controls.n_covariates, dtype=LINK)
            return vine, *add_component(
                problem.data, tables(), self._tuning, self._space, score, information,
                self._weights[rows], self._mean_weight, start, problem.n_training, key, rate,
                self._longest_step, vine, self._values, self.eta,
            )

        if not self._stream and len(self.steps) % _CHANCE_EVERY == 0:
            lead, memory = self._space.lead.copy(), self._space.memory.copy()
            self._chance.append(add(score * self._random.choice([-1.0, 1.0], len(score)), 0.0)[4])
            self._space.lead[:], self._space.memory[:] = lead, memory
        vine, size, weight, shift, gain, _ = add(score, rate)
        self._vines.append(vine)
        self._rows.append((size, weight, shift))
        return Step(rate, gain, sum(self._chance[-8:]) / max(len(self._chance[-8:]), 1))

    def ensemble(self) -> NewtonEnsemble:
        """Return the model so far."""
        links = np.frombuffer(bytearray().join(map(bytes, self._vines)), dtype=LINK).reshape(-1, self.controls.n_covariates)
        sizes, weights, shifts = np.array(self._rows).reshape(-1, 3).T.copy()
        packed = PackedComponents(self._problem.margins, links, sizes.astype(np.int64), weights, shifts)
        return NewtonEnsemble(self.start, packed)
