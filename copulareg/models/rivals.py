"""A statsmodels GLM as `compare` sees it: its rows, and how to fit it again to some of them."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.working_glm import ridge_glm
from copulareg.exceptions import DataError
from copulareg.losses import GlmLoss
from copulareg.sample import Sample

_SAME_FIT = 0.01  # in the fitted means' standard deviations


@dataclass(frozen=True)
class Rival:
    """A GLM with any linear constraints or quadratic penalty that it was fitted under."""

    loss: GlmLoss
    sample: Sample
    params: Array
    constraints: tuple[Array, Array] | None
    penalty: Array | None

    @classmethod
    def of(cls, results: Any) -> "Rival":
        glm = results.model
        if glm.exog is None:
            raise DataError(
                "A GLM has had its data removed, so it cannot be compared. Fit it again."
            )
        ones = np.ones(len(glm.endog))
        # statsmodels keeps the exposure as its logarithm.
        parts = (getattr(glm, name, None) for name in ("offset", "exposure"))
        offset = sum(np.asarray(part) for part in parts if part is not None) * ones
        given = {
            "freq_weights": glm.freq_weights,
            "var_weights": glm.var_weights,
            "trials": glm.n_trials,
        }
        weights: dict[str, Any] = {
            name: np.asarray(values) * ones for name, values in given.items()
        }
        x, y = np.asarray(glm.exog, dtype=float), np.asarray(glm.endog, dtype=float)
        sample = replace(Sample.of(x, y), offset=offset, **weights)
        bound, penalty = getattr(results, "constraints", None), None
        if hasattr(glm, "smoother"):  # a GLMGam, whose penalty is on the scale of the likelihood
            penalty = 2 * np.asarray(glm.penal.penalty_matrix(alpha=glm.alpha))
        constraints = None if bound is None else (bound.coefs, np.ravel(bound.constants))
        loss = GlmLoss(glm.family).prepared(sample)
        return cls(loss, sample, np.asarray(results.params), constraints, penalty)

    @property
    def eta(self) -> Array:
        return self.sample.x @ self.params + self.sample.offset

    def check_can_be_refitted(self, name: str) -> None:
        """Refuse a model that another fit to its own rows does not give again."""
        rows = np.arange(len(self.sample))
        again = self.loss.mean(self.hold_out((rows, rows)) + self.sample.offset)
        own = self.loss.mean(self.eta)
        if np.abs(again - own).mean() > _SAME_FIT * own.std() + 1e-6 * self.sample.y.std():
            raise ValueError(
                f"{name!r} is not the most likely fit of its GLM: it is penalised in a way that "
                "compare cannot repeat in the folds, or has not converged. Use cv=None."
            )

    def hold_out(self, split: tuple[Array, Array]) -> Array:
        """Fit the training rows, and return the test rows' predictor without its offset."""
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.tools.sm_exceptions import DomainWarning

        train, tested = self.sample.take(split[0]), self.sample.x[split[1]]
        if self.penalty is not None:
            sizes, axes = np.linalg.eigh(self.penalty)
            x, start = train.x @ axes, self.loss.start(train)
            # The search starts from the best constant, made of the unpenalised columns.
            level = np.linalg.lstsq(x, np.full(len(x), start))[0] * (sizes < 1e-9 * sizes.max())
            ridges = np.maximum(sizes, 1e-12 * np.abs(x).max() ** 2)
            beta = level + ridge_glm(x, ridges, train, train.offset + x @ level, self.loss, 1e-10)
            return np.asarray(tested @ axes @ beta)
        weights = {
            "freq_weights": train.freq_weights,
            "var_weights": train.var_weights * train.trials,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DomainWarning)  # the user's own fit has given it
            glm = GLM(train.y, train.x, self.loss.family, offset=train.offset, **weights)
            if self.constraints is None:
                return np.asarray(tested @ glm.fit().params)
            return np.asarray(tested @ glm.fit_constrained(self.constraints).params)
