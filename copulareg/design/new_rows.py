"""Rows that a fitted model is asked about: one answer for each, in order, in bounded memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from copulareg._keywords import check_choice
from copulareg._typing import Array
from copulareg.design.design import Design
from copulareg.design.reading.rows import keep_rows, role_values, total_offset
from copulareg.design.reading.user_table import UserTable, is_frame, matrix_frame
from copulareg.design.source import response_columns
from copulareg.design.training import TrainingData, make_sample, own_variables, read_response
from copulareg.exceptions import DataError

_CHUNK_CELLS = 2_000_000


class NewRows:
    """New data, matched to a design.

    Parameters
    ----------
    design : Design
    new : frame, dict, Series (one row) or, for a model built from arrays, array
    unseen : {"raise", "missing"}
        What a factor level that training did not see gives.
    """

    def __init__(self, design: Design, new: Any, unseen: str = "raise") -> None:
        check_choice("unseen", unseen, ("raise", "missing"))
        self._design, self._unseen = design, unseen
        self._named = is_frame(new) or isinstance(new, pd.Series)
        self.table = self.variable_table = _read(design, new)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def index(self) -> pd.Index:
        """The caller's labels of the rows."""
        return self.table.index

    def map(self, function: Callable[..., Array], *per_row: Array, width: int = 1) -> Array:
        """Return ``function(x, *per_row)``, by chunks, with NaN where an input is missing.

        `width` is the number of columns that the function returns, for the size of a chunk.
        """
        n_rows, result = len(self), None
        size = max(_CHUNK_CELLS // max(len(self._design.columns), width, 20), 1000)
        for start in range(0, max(n_rows, 1), size):
            chunk = slice(start, start + size)
            table = self.table if n_rows <= size else self.table.take(chunk)
            x, complete = self._design.matrix(table, self._unseen)
            extras = [values[chunk] for values in per_row]
            for values in extras:
                complete &= ~np.isnan(values)
            if not complete.all():
                x, extras = np.asfortranarray(x[complete]), [values[complete] for values in extras]
            answers = function(x, *extras)
            if result is None:
                result = np.full((n_rows, *answers.shape[1:]), np.nan)
            result[chunk][complete] = answers
        assert result is not None
        return result

    def labelled(self, values: Array, name: str | None = None, columns: Any = None) -> Any:
        """Return values with the caller's index; a vector stays an array if an array came in."""
        if values.ndim == 2:
            return pd.DataFrame(values, self.index, columns, copy=False)
        return pd.Series(values, self.index, name=name, copy=False) if self._named else values

    def per_row(self, given: Any, argument: str) -> Array:
        """Return a number, array, Series or column name as one float for each row."""
        return self.table.numbers(given, argument)

    def response(self) -> Array:
        """Return the response, coded as in training."""
        return self._design.response.read(self.table)[0]

    def offset(self, offset: Any, exposure: Any) -> Array:
        """Return the offset plus log exposure: those given, else the model's named columns."""
        values = {}
        for role, given, neutral in (("offset", offset, 0), ("exposure", exposure, 1)):
            if given is None and role in self._design.roles:
                given = self._design.roles[role]
                if given not in self.table.names:
                    column = "" if given is None else f"add the column {given!r}, or "
                    raise DataError(
                        f"The model was fitted with an {role}, so new rows need their own: "
                        f"{column}pass {role}= ({role}={neutral} for none)."
                    )
            if given is not None:
                values[role] = role_values(self.table, role, given)
        return total_offset(values, len(self))


class TrainingRows:
    """The training rows, offered as `NewRows` offers new ones."""

    def __init__(self, data: TrainingData) -> None:
        self._data, self.table = data, data.table

    @property
    def variable_table(self) -> UserTable:
        """The rows' variables."""
        return self._data.variable_table

    def map(self, function: Callable[..., Array], *per_row: Array, width: int = 1) -> Array:
        """Return ``function(x, *per_row)``; the matrix is at hand, so there are no chunks."""
        return function(self._data.sample.x, *per_row)

    def labelled(self, values: Array, name: str | None = None, columns: Any = None) -> Any:
        """Return values with the caller's index."""
        if values.ndim == 2:
            return pd.DataFrame(values, self._data.index, columns, copy=False)
        return self._data.labelled(values, name)


def with_response(design: Design, given: Any, argument: str) -> UserTable:
    """Return rows that hold their response: a frame, or a pair (endog, exog)."""
    if is_frame(given):
        return UserTable.of(given)
    if not (isinstance(given, tuple) and len(given) == 2 and design.formula is None):
        raise TypeError(
            f"{argument} must be a frame that holds the response and the covariates or, for a "
            "model built from arrays, the pair (endog, exog)."
        )
    table = _read(design, given[1])
    columns = response_columns(given[0], table)
    if len(columns) != len(design.response.parts):
        raise DataError(f"The {argument} response must have as many columns as endog has.")
    for part, (_, column) in zip(design.response.parts, columns, strict=True):
        table.frame[part.name] = column.array
    return UserTable(table.frame, table.has_index)


def validation_data(design: Design, validation: Any) -> TrainingData:
    """Return a frame, or a pair (endog, exog), read as the training rows were."""
    table = with_response(design, validation, "validation")
    for role, column in design.roles.items():
        if column is None:
            raise ValueError(
                f"{role} was given as values, so the validation rows have none. Give it as the "
                "name of a column that both frames have."
            )
    try:
        if not len(table):
            raise DataError("The data are empty: they have no rows.")
        covariates = (factor.expression for factor in design.factors)
        rows = keep_rows(table, design.response.parts, covariates, design.roles, design.missing)
        rows, y, trials = read_response(design.response, rows)
        sample = make_sample(design, design.matrix(rows.table)[0], y, trials, rows)
        return TrainingData(sample, rows.table, rows.n_dropped, False, own_variables(design, rows))
    except DataError as error:
        raise type(error)(f"In the validation data: {error}") from None


def _read(design: Design, new: Any) -> UserTable:
    names = design.exog_names
    if isinstance(new, pd.Series):
        only, *others = list(design.variables) or [""]
        if not others and only not in new.index and (names is not None or new.name == only):
            return UserTable.of(new.to_frame(only))  # the model's one column, and not one row
        return UserTable.of(
            pd.DataFrame([new.to_dict()], index=[0 if new.name is None else new.name])
        )
    if is_frame(new) or names is None:
        table = UserTable.of(new)
        if design.named or names is None or any(name in table.names for name in names):
            return table
        frame, has_index = table.frame, table.has_index
    else:
        frame, has_index = matrix_frame(new, "The new data"), False
        if np.ndim(new) == 1 and len(names) > 1:
            frame = frame.T
    if frame.shape[1] != len(names):
        raise DataError(f"The new data have {frame.shape[1]} columns, but exog had {len(names)}.")
    frame.columns = names
    return UserTable(frame, has_index)
