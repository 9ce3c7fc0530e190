"""One boosting run: the loop and the bookkeeping that both methods share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.stats import rankdata

from copulareg._typing import Array
from copulareg.boosting.controls import Controls
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.tuning import NOISE_LEFT, NUISANCE_EVERY
from copulareg.losses import Loss
from copulareg.sample import Sample


class Step(NamedTuple):
    """What one component did on the training rows.

    Attributes
    ----------
    rate : float
        Its size as a share of the full Newton step.
    gain : float
        The full step's gain in twice the log-likelihood, over the dispersion.
    chance_gain : float
        The gain that the same search finds in pure noise.
    """

    rate: float
    gain: float
    chance_gain: float

    @property
    def degrees_of_freedom(self) -> float:
        """The part of the gain that is noise: all of a small gain, and less of a large one."""
        return self.rate * min(self.gain, self.chance_gain**1.5 / max(self.gain, 1e-300) ** 0.5)


class Run(ABC):
    """A model that grows on the `train` rows of a sample and is judged on its `test` rows.

    Attributes
    ----------
    eta : ndarray
        The linear predictor of every row, with a row for each if there are several.
    loss : Loss
        With its nuisance parameters as last estimated, from the training rows.
    steps : list of Step
    test_values : list of float
        The test rows' total deviance, or their AUC, at 0, 1, ... components.
    """

    def __init__(
        self, sample: Sample, loss: Loss, controls: Controls, train: Array, test: Array
    ) -> None:
        self.sample, self.loss, self.controls, self.test = sample, loss, controls, test
        self.train, self._tested = train, sample.without_covariates().take(test)
        training = sample.without_covariates().take(train)
        self.n_training = float(training.freq_weights.sum())
        self.start = loss.start(training)
        self.eta = np.add.outer(self.start, sample.offset)
        self.steps: list[Step] = []
        self.test_values: list[float] = []
        self.test_weight = float(self._tested.weights.sum())
        self._estimate_nuisance()
        self._record([self.eta[..., test]])

    @abstractmethod
    def _add_components(self, n_components: int) -> Iterator[Step]:
        """Fit components one by one, adding each to `eta` before yielding."""

    @abstractmethod
    def ensemble(self) -> Ensemble:
        """Return the model so far."""

    def advance(self, n_components: int) -> Self:
        """Add components, and return the run so that a worker can send it back."""
        held_out = []
        for step in self._add_components(n_components):
            self.steps.append(step)
            held_out.append(self.eta[..., self.test])
            if self.loss.has_nuisance and len(self.steps) % NUISANCE_EVERY == 0:
                self._record(held_out)  # by the loss that these stages were fitted to
                held_out = []
                self._estimate_nuisance()
        self._record(held_out)
        return self

    def _estimate_nuisance(self) -> None:
        if self.loss.has_nuisance:
            training = self.sample.without_covariates().take(self.train)
            self.loss = self.loss.with_nuisance(training, self.eta[..., self.train])

    def _record(self, held_out: list[Array]) -> None:
        if not len(self.test) or not held_out:
            return
        tested = self._tested
        if self.controls.criterion == "auc":
            self.test_values.extend(
                area_under_curve(tested.y, self.loss.mean(eta), tested.weights) for eta in held_out
            )
        else:
            self.test_values.extend(self.loss.staged_deviance(tested, np.array(held_out)))

    def degrees_of_freedom(self) -> Array:
        """Return the effective degrees of freedom at 0, 1, ... components.

        Less noise is left to fit as the total nears the number of rows.
        """
        spent = np.cumsum([0.0, *(step.degrees_of_freedom for step in self.steps)])
        room = max(self.n_training - 1, 1.0)
        return 1 + spent / (1 + spent / room)

    def information_criterion(self) -> Array:
        """Return the change in -2 log-likelihood plus its expected optimism, by stage."""
        changes = (
            step.rate * (2 * NOISE_LEFT * step.chance_gain - (2 - step.rate) * step.gain)
            for step in self.steps
        )
        return np.cumsum([0.0, *changes])


def area_under_curve(y: Array, mean: Array, weights: Array) -> float:
    """Return the weighted AUC of proportions `y`; ties count half, and one class gives 1/2."""
    tie = rankdata(mean, method="dense") - 1
    positive, negative = (np.bincount(tie.astype(int), weights * share) for share in (y, 1 - y))
    pairs = positive.sum() * negative.sum()
    return float(positive @ (np.cumsum(negative) - negative / 2) / pairs) if pairs else 0.5
