"""The response: numbers, two outcomes, ordered levels, or successes and failures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulareg._typing import Array, Json
from copulareg.design.checks import mistakes
from copulareg.design.checks.limits import MIN_CONTINUOUS_VALUES
from copulareg.design.formula.expression import Expression
from copulareg.design.reading.user_table import UserTable
from copulareg.design.reading.values import (
    Level,
    as_level,
    as_numbers,
    check_finite,
    count_levels,
    level_codes,
    listing,
)
from copulareg.exceptions import DataError


@dataclass(frozen=True, eq=False)
class Response:
    """How the response is read.

    Attributes
    ----------
    parts : list of Expression
        One, or the successes and the failures.
    levels : list or None
        What the codes 0, 1, ... stand for; None if the values are used as they are.
    is_discrete : bool
        Whether it has a discrete margin, as a variable of a vine.
    """

    parts: list[Expression]
    levels: list[Level] | None = None
    is_discrete: bool = False

    @classmethod
    def learn(
        cls, parts: list[Expression], table: UserTable, binomial: bool | None, ordinal: bool
    ) -> "Response":
        """Return the response; `binomial` is None without a family; `ordinal` admits levels."""
        parts = [part.learn(table) for part in parts]
        if len(parts) == 2:
            if ordinal or binomial is False:
                raise DataError(
                    f"The response {parts[0].name!r} + {parts[1].name!r} has two columns, which "
                    "only the binomial family takes. For their sum, write I(a + b)."
                )
            for part in parts if binomial is None else ():
                if (fractions := (counts := _counts(part, table))[counts % 1 > 0]).size:
                    raise DataError(
                        f"A two-column response is successes and failures, but {part.name!r} holds "
                        f"{fractions[0]:g}. If that is meant, give family='binomial'. Arguments "
                        "come in the order (endog, exog); a sum is written I(a + b)."
                    )
            return cls(parts)
        name, values = parts[0].name, parts[0].evaluate(table)
        if isinstance(values, pd.Categorical):
            return cls(parts, _levels(name, values, ordinal), is_discrete=True)
        numbers = as_numbers(values, name)
        check_finite(numbers, name)
        distinct = mistakes.some_distinct(numbers)
        mistakes.warn_of_outliers(name, numbers, distinct)
        if len(distinct) == 2:
            proportions = distinct[0] >= 0 and distinct[1] <= 1 and distinct.tolist() != [0, 1]
            if binomial is None or (binomial and not proportions):
                return cls(parts, [as_level(value) for value in distinct], is_discrete=True)
        return cls(parts, None, len(distinct) < MIN_CONTINUOUS_VALUES)

    @property
    def name(self) -> str:
        """The name to show."""
        return " + ".join(part.name for part in self.parts)

    @property
    def positive_level(self) -> Level | None:
        """The outcome whose probability is modelled, if there are two."""
        return self.levels[1] if self.levels is not None and len(self.levels) == 2 else None

    def read(self, table: UserTable) -> tuple[Array, Array]:
        """Return the response, NaN where it is missing, and the number of trials."""
        if self.levels is not None:
            codes = level_codes(self.parts[0].evaluate(table), self.levels, self.name)
            return np.where(codes < 0, np.nan, codes), np.ones(len(table))
        if len(self.parts) == 1:
            return _numbers(self.parts[0], table).copy(), np.ones(len(table))
        successes, failures = (_counts(part, table) for part in self.parts)
        trials = successes + failures
        return successes / np.where(trials == 0, 1, trials), trials

    def to_dict(self) -> Json:
        """Return what JSON must hold."""
        return {**vars(self), "parts": [part.to_dict() for part in self.parts]}

    @classmethod
    def from_dict(cls, stored: Json, functions: dict[str, Any]) -> "Response":
        """Rebuild a response."""
        parts = [Expression.from_dict(part, functions) for part in stored["parts"]]
        return cls(parts, stored["levels"], stored["is_discrete"])


def _levels(name: str, values: pd.Categorical, ordinal: bool) -> list[Level]:
    declared = count_levels(values)
    levels = [level for level, count in declared.items() if count]
    if len(levels) <= 2:
        return levels
    if ordinal and values.ordered:
        return list(declared)
    mistakes.check_not_numbers_as_text(name, levels)
    ordered = "make it an ordered categorical, " if ordinal else ""
    raise DataError(
        f"The response {name!r} has {len(levels):,} levels ({listing(levels)}), but must be "
        f"numbers or two outcomes. Convert it to numbers, {ordered}or model one level against the "
        f"rest, as in I({name} == {levels[-1]!r})."
    )


def _numbers(part: Expression, table: UserTable) -> Array:
    numbers = as_numbers(part.evaluate(table), part.name)
    if numbers.ndim > 1:
        raise DataError(
            f"The response {part.name!r} has {numbers.shape[1]} columns. Write two as "
            "'successes + failures'."
        )
    check_finite(numbers, part.name)
    return numbers


def _counts(part: Expression, table: UserTable) -> Array:
    counts = _numbers(part, table)
    if (counts < 0).any():
        raise DataError(
            f"The response {part.name!r} holds {np.nanmin(counts):g}, but numbers of successes and "
            "failures cannot be negative."
        )
    return counts
