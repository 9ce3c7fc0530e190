"""What a boosting fit knows of its training rows, and what outlives them."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from copulareg._typing import Array, Json
from copulareg.boosting.fit import Fit
from copulareg.boosting.trace import Trace, trace
from copulareg.design import Design, TrainingData
from copulareg.exceptions import DataRemovedError
from copulareg.losses import GlmLoss


class Figures(NamedTuple):
    """The figures of fit that need the training rows, and so are kept when those go."""

    llf: float
    llnull: float
    deviance: float
    null_deviance: float
    scale: float
    nobs: int
    n_dropped: int


class BoostFigures:
    """The state of a boosting fit, with its likelihoods and residuals."""

    _kind = "CopulaBoost"

    def __init__(
        self,
        design: Design,
        family: Any,
        fit: Fit,
        data: TrainingData | None,
        family_was_chosen_for_user: bool = False,
        groups: Array | None = None,
    ) -> None:
        self._design, self._fit, self._training, self._groups = design, fit, data, groups
        self._loss = fit.loss
        self.family_was_chosen_for_user = family_was_chosen_for_user
        self._statistics: Json = {}

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link."""
        return self._loss.family

    @property
    def n_components(self) -> int:
        """The number of components."""
        return len(self._fit.ensemble)

    @property
    def llf(self) -> float:
        """The log-likelihood of the training rows."""
        return self._figures.llf

    @property
    def llnull(self) -> float:
        """The log-likelihood of the model with only an intercept and the offset."""
        return self._figures.llnull

    @property
    def deviance(self) -> float:
        """The deviance of the training rows."""
        return self._figures.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of the model with only an intercept and the offset."""
        return self._figures.null_deviance

    @property
    def scale(self) -> float:
        """Pearson's estimate of the dispersion, or 1 where the family fixes it."""
        return self._figures.scale

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._figures.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows lost to missing values."""
        return self._figures.n_dropped

    @property
    def fittedvalues(self) -> Any:
        """The fitted mean of each training row."""
        return self._data.labelled(self._mu)

    @property
    def resid_response(self) -> Any:
        """The response less the fitted mean; in successes, where there are several trials."""
        sample = self._data.sample
        return self._data.labelled(sample.trials * (sample.y - self._mu))

    @property
    def resid_pearson(self) -> Any:
        """The response residuals over the square root of the variance function."""
        sample = self._data.sample
        precision = sample.var_weights * sample.trials / self.family.variance(self._mu)
        return self._data.labelled((sample.y - self._mu) * np.sqrt(precision))

    @property
    def resid_deviance(self) -> Any:
        """The signed square root of each row's deviance."""
        sample = self._data.sample
        weights = sample.var_weights * sample.trials
        return self._data.labelled(self.family.resid_dev(sample.y, self._mu, var_weights=weights))

    @property
    def resid_working(self) -> Any:
        """The response residuals on the scale of the link."""
        slope = self.family.link.deriv(self._mu)
        return self._data.labelled(
            self._data.sample.trials * (self._data.sample.y - self._mu) * slope
        )

    @property
    def has_data(self) -> bool:
        """Whether the training rows are held: not after `remove_data` or `load`."""
        return self._training is not None

    def remove_data(self) -> None:
        """Drop the training rows, and everything that has a value for each of them.

        Prediction, the tables and the summary work as before. Residuals, fitted values and
        whatever refits the model raise `DataRemovedError`.
        """
        state = self._state()
        restored = self._restore(self._design, state, self.family)
        self.__dict__ = restored.__dict__

    @property
    def _data(self) -> TrainingData:
        if self._training is None:
            raise DataRemovedError(
                "This needs the training rows, which a model does not have after load() or "
                "remove_data(). Fit it again, or keep it whole with pickle."
            )
        return self._training

    @cached_property
    def _eta(self) -> Array:
        sample = self._data.sample
        return self._fit.ensemble.predict(sample.x) + sample.offset

    @property
    def _mu(self) -> Array:
        return self._loss.mean(self._eta)

    @cached_property
    def _trace(self) -> Trace:
        return trace(self._fit.ensemble, self._data.sample, self._loss)

    @cached_property
    def _figures(self) -> Figures:
        sample, loss = self._data.sample, self._loss
        null = self._fit.ensemble.start + sample.offset
        return Figures(
            llf=loss.loglike(sample, self._eta),
            llnull=loss.loglike(sample, null),
            deviance=loss.deviance(sample, self._eta),
            null_deviance=loss.deviance(sample, null),
            scale=loss.scale(sample, self._eta, float(self._fit.df[-1])),
            nobs=len(sample),
            n_dropped=self._data.n_dropped,
        )

    def _freeze(self) -> None:
        """Fill `_statistics` while the rows are there; a hook for the reporting layer."""

    def _state(self) -> Json:
        """Return all that is not a row, the design or the family."""
        if self.has_data:
            self._freeze()
        return {
            "family_was_chosen_for_user": self.family_was_chosen_for_user,
            "figures": self._figures._asdict(),
            "statistics": self._statistics,
            "fit": self._fit.to_dict() | {"mean_range": self._loss.to_dict()["mean_range"]},
            "llf": self._trace.llf,
            "edge_gains": self._trace.edge_gains,
        }

    @classmethod
    def _restore(cls, design: Design, state: Json, family: Any) -> Self:
        fit = Fit.from_dict(state["fit"], GlmLoss(family, tuple(state["fit"]["mean_range"])))
        columns = range(len(design.columns))
        if any(j not in columns for one in fit.ensemble.components for j in one.covariates):
            raise ValueError("a component uses a column that the design lacks")
        results = cls(design, family, fit, None, state["family_was_chosen_for_user"])
        results._figures = Figures(**state["figures"])
        results._statistics = state["statistics"]
        results._trace = Trace(np.array(state["llf"], dtype=float), state["edge_gains"])
        return results
