"""One stage of the published algorithm, for any GLM family."""

from functools import partial

import numpy as np
from statsmodels.genmod.families import Binomial

from copulareg._typing import Array
from copulareg.boosting.controls import Controls
from copulareg.boosting.loss import Loss
from copulareg.boosting.paper.component import PaperComponent
from copulareg.boosting.paper.selection import ContinuousResidual, DiscreteResidual, Selector
from copulareg.boosting.sample import Sample
from copulareg.margins.distributions import DiscreteMargin
from copulareg.margins.tally import Tally
from copulareg.margins.uniforms import Uniforms
from copulareg.vine.likelihood.expectation import Steps
from copulareg.vine.likelihood.families import DEFAULT_FAMILIES
from copulareg.vine.likelihood.growth import VineFitter

SHORTLIST = 4
"""How many candidates, ranked by the likelihood's quadratic expansion, get the exact one."""

_MAX_HALVINGS = 30


class PaperLearner:
    """Fits each component to the gradient of the likelihood.

    The paper treats the binomial logit model, where the gradient y - p is a safe step as it
    stands. In every other model its size depends on the units of y, so there it is divided by
    the mean Fisher weight, and a step that would raise the deviance is halved.
    """

    def __init__(self, sample: Sample, loss: Loss, controls: Controls) -> None:
        controls = controls.resolved(sample.x.shape[1])
        assert controls.learning_rate is not None
        self.loss, self.controls, self.rate = loss, controls, controls.learning_rate
        self.all_x = sample.x
        self.counted = sample.weights > 0
        self.sample = sample if self.counted.all() else sample.take(self.counted)
        # Other links subclass Logit in statsmodels, so isinstance would not do.
        logit = type(loss.family.link).__name__.lower() == "logit"
        self.as_published = logit and isinstance(loss.family, Binomial)

        # Only frequency weights add rows to the copulas' likelihood; the others are relative.
        weights = self.sample.weights
        self.weights = weights * (self.sample.freq_weights.sum() / weights.sum())
        margins = "empirical" if controls.margins == "empirical" else "gaussian"
        design = (self.sample.x, sample.discrete, self.weights, margins)
        self.selector = Selector(*design, controls.seed)
        self.fitter = VineFitter(*design, controls.copulas or DEFAULT_FAMILIES)

    def step(self, eta: Array) -> tuple[PaperComponent, Array]:
        """Return the next component and what it adds to `eta`."""
        eta = eta[self.counted]
        score, fisher = self.loss.derivatives(self.sample, eta)
        residual = score / self.sample.weights
        if not self.as_published:
            residual *= self.sample.weights.sum() / fisher.sum()

        tally = Tally(residual, self.weights)
        approximation: ContinuousResidual | DiscreteResidual
        if len(tally.values) <= self.controls.n_intervals:
            u, steps = DiscreteMargin.fit(tally).uniforms(residual), Steps.exact(tally)
            approximation = DiscreteResidual(tally)
        else:
            u = Uniforms.of(tally.ranks())
            steps = Steps.local_medians(tally, self.controls.n_intervals)
            bound = 1.0 if self.as_published else np.abs(residual).max()
            order = self.controls.polynomial_order
            approximation = ContinuousResidual(residual, u, self.weights, order, bound)

        best_of = partial(self._best_of, eta, score, fisher)
        columns = self.selector.select(approximation, self.controls.n_covariates, best_of)
        growth = self.fitter.fit(u, columns)
        mean = steps.mean_given(growth.vine, growth.given, len(eta))

        component = PaperComponent(growth.vine, steps, *self._weight_and_shift(eta, mean))
        if not self.counted.all():
            mean = component.mean(self.all_x)
        return component, component.weight * mean + component.shift

    def _best_of(
        self, eta: Array, score: Array, fisher: Array, means: Array, allowed: Array
    ) -> int:
        """Return the allowed row of `means` that gives the lowest deviance when added to eta."""
        gain = means @ score - (means * means) @ fisher / 2
        ranking = np.argsort(-gain, kind="stable")
        shortlist = ranking[allowed[ranking]][:SHORTLIST]
        if not self.as_published:
            # A whole step on a strong covariate can overshoot, and lose to one that does nothing.
            return int(shortlist[0])
        return int(min(shortlist, key=lambda j: self.loss.deviance(self.sample, eta + means[j])))

    def _weight_and_shift(self, eta: Array, mean: Array) -> tuple[float, float]:
        weight = self.rate
        if not self.as_published:
            before = self.loss.deviance(self.sample, eta)
            # The refitted intercept absorbs the mean's level, so judge the step without it.
            level = np.average(mean, weights=self.loss.derivatives(self.sample, eta)[1])
            for _ in range(_MAX_HALVINGS):
                if self.loss.deviance(self.sample, eta + weight * (mean - level)) <= before:
                    break
                weight /= 2
        return weight, float(self.loss.fit_shift(self.sample, eta + weight * mean))
