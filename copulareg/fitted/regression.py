"""A single vine's predictions and tables."""

from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from copulareg._keywords import check_choice, checked_keywords
from copulareg._typing import Array, Json
from copulareg.design import Design, NewRows, TrainingData
from copulareg.design.new_rows import TrainingRows
from copulareg.exceptions import DataError, DataRemovedError
from copulareg.vines.edge import RESPONSE
from copulareg.vines.likelihood import regression
from copulareg.vines.likelihood.regression import VineRegression

_EDGE_COLUMNS = "tree", "pair", "given", "family", "rotation", "parameters", "tau", "loglik", "aic"


@dataclass(frozen=True)
class Provenance:
    """How a vine was fitted."""

    nobs: int
    n_dropped: int
    margins: str
    margins_were_chosen: bool
    order_was_chosen: bool


class RegressionResults:
    """The part of `CopulaRegressionResults` that needs no reporting or storage."""

    def __init__(
        self, design: Design, fit: VineRegression, how: Provenance, data: TrainingData | None
    ) -> None:
        self._design, self._fit, self._how, self._training = design, fit, how, data

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._design.response_name} given {self.order}>"

    @property
    def order(self) -> list[str]:
        """The covariates in the vine, from the response outwards."""
        return [self._name(column) for column in self._fit.vine.covariates]

    @property
    def margins(self) -> str:
        """The margins of the continuous covariates: "gaussian" or "empirical"."""
        return self._how.margins

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return self._how.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows lost to missing values."""
        return self._how.n_dropped

    @property
    def llf(self) -> float:
        """The log-likelihood of the response given the covariates, less that of its margin.

        It is the sum over the response's pair-copulas, and zero for a vine with no covariates.
        """
        return regression.conditional_loglik(self._fit.vine)

    @property
    def df_model(self) -> int:
        """The number of pair-copula parameters, those among the covariates included."""
        return regression.n_parameters(self._fit.vine)

    @property
    def aic(self) -> float:
        """The conditional AIC, ``2 * df_model - 2 * llf``."""
        return regression.conditional_aic(self._fit.vine)

    @property
    def bic(self) -> float:
        """The conditional BIC, ``log(nobs) * df_model - 2 * llf``."""
        return float(np.log(self.nobs) * self.df_model - 2 * self.llf)

    @property
    def fittedvalues(self) -> Any:
        """The conditional mean of each training row."""
        return self.predict()

    @property
    def resid_response(self) -> Any:
        """The response less its conditional mean, in each training row."""
        sample = self._data.sample
        return self._data.labelled(sample.y - self._fit.mean(sample.x))

    @checked_keywords
    def predict(self, new: Any = None, unseen: str = "raise") -> Any:
        """Return the conditional mean of each row.

        For a response with two values that is the probability of the second, and for an ordered
        categorical the mean position of the level, from 0.

        Parameters
        ----------
        new : frame, dict, Series or array, optional
            A dict of single values or a Series is one row. The training rows by default.
        unseen : {"raise", "missing"}
            What a factor level that the training rows did not have gives.

        Returns
        -------
        Series or ndarray
            With the index of `new`, or an array if `new` is one. A row with a missing covariate
            is NaN, unless the model was built with ``missing="keep"``.
        """
        rows = self._rows(new, unseen)
        return rows.labelled(rows.map(self._fit.mean))

    @checked_keywords
    def quantile(self, new: Any = None, q: Any = 0.5, unseen: str = "raise") -> Any:
        """Return conditional quantiles. They never cross, and stay within the training range.

        Parameters
        ----------
        new, unseen
            As in `predict`.
        q : float or list of float
            Probabilities from 0 to 1.

        Returns
        -------
        Series, ndarray or DataFrame
            For a list, a column for each probability. The quantiles of a discrete response are
            among its values or levels.
        """
        probabilities = _checked_probabilities(q)
        rows = self._rows(new, unseen)
        values = rows.map(lambda x: self._fit.quantile(x, probabilities), width=len(probabilities))
        values = self._decoded(values)
        if np.ndim(q) == 0:
            return rows.labelled(values[:, 0])
        return rows.labelled(values, columns=pd.Index(probabilities, name="q"))

    @checked_keywords
    def cdf(self, new: Any = None, y: Any = None, unseen: str = "raise") -> Any:
        """Return P(response ≤ y | covariates) for each row.

        Parameters
        ----------
        new, unseen
            As in `predict`.
        y : number, level, array, Series or column name, optional
            By default the response's own values in `new`.

        Returns
        -------
        Series or ndarray
            NaN where `y` or a covariate is missing.
        """
        rows = self._rows(new, unseen)
        if y is not None:
            values = self._coded(y, rows)
        else:
            values = rows.response() if isinstance(rows, NewRows) else self._data.sample.y
        return rows.labelled(rows.map(self._fit.cdf, values))

    def pair_copula_table(self) -> pd.DataFrame:
        """Return a row for each edge of the vine.

        Returns
        -------
        DataFrame
            The `tree`; the conditioned `pair` and the variables `given`; the copula's `family`,
            `rotation`, `parameters` by name and Kendall's `tau`; its own `loglik` and `aic`.
        """
        rows = [
            vars(edge)
            | {"pair": tuple(map(self._name, edge.pair))}
            | {"given": tuple(map(self._name, edge.given))}
            for edge in self._fit.vine.edges()
        ]
        table = pd.DataFrame(rows, columns=_EDGE_COLUMNS)
        return table.assign(aic=2 - 2 * table["loglik"])

    @property
    def has_data(self) -> bool:
        """Whether the training rows are still held."""
        return self._training is not None

    def remove_data(self) -> None:
        """Drop the training rows. All but fitted values and residuals work as before."""
        self._training = None

    @property
    def _data(self) -> TrainingData:
        if self._training is None:
            raise DataRemovedError(
                "This needs the training rows, which a model does not have after load() or "
                "remove_data(). Pass the rows to predict, or fit the model again."
            )
        return self._training

    def _name(self, variable: int) -> str:
        design = self._design
        return design.response_name if variable == RESPONSE else design.columns[variable].name

    def _rows(self, new: Any, unseen: str) -> NewRows | TrainingRows:
        check_choice("unseen", unseen, ("raise", "missing"))
        return TrainingRows(self._data) if new is None else NewRows(self._design, new, unseen)

    def _coded(self, y: Any, rows: NewRows | TrainingRows) -> Array:
        """Return y for each row, as a position among the response's levels if it has any."""
        levels = self._design.response.levels
        table = rows._table if isinstance(rows, NewRows) else self._data.table
        if levels is None:
            return table.numbers(y, "y")
        if np.ndim(y) == 0 and y in levels:
            return np.full(len(table), float(levels.index(y)))
        if _are_increasing_numbers(levels):
            numbers = table.numbers(y, "y")
            below = np.searchsorted(np.array(levels, float), numbers, side="right")
            return np.where(np.isnan(numbers), np.nan, below - 1.0)
        raise DataError(
            f"y must be one of the levels of {self._design.response_name!r}: {levels}. For a "
            "level that differs by row, leave y out and put the response in the new data."
        )

    def _decoded(self, values: Array) -> Array:
        levels = self._design.response.levels
        if levels is None:
            return values
        numeric = _are_increasing_numbers(levels) and not isinstance(levels[0], bool)
        labels = np.array([*levels, np.nan], dtype=float if numeric else object)
        return labels[np.nan_to_num(values, nan=-1).astype(int)]

    def _state(self) -> Json:
        return {"fit": self._fit.to_dict(), "how": asdict(self._how)}

    @classmethod
    def _restore(cls, design: Design, state: Json) -> Self:
        return cls(design, VineRegression.from_dict(state["fit"]), Provenance(**state["how"]), None)


def _are_increasing_numbers(levels: list[Any]) -> bool:
    return all(isinstance(level, Real) for level in levels) and levels == sorted(levels)


def _checked_probabilities(q: Any) -> Array:
    given = np.atleast_1d(q)
    is_vector = given.dtype.kind in "iuf" and given.ndim == 1 and len(given)
    if not (is_vector and ((given >= 0) & (given <= 1)).all()):
        raise ValueError(f"q must be a probability from 0 to 1, or a list of them, not {q!r}.")
    return given.astype(float)
