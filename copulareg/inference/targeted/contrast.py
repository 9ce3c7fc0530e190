"""The average response if a variable had one value in all rows, against another."""

from collections.abc import Sequence, Sized
from typing import Any

import numpy as np
import pandas as pd

from copulareg._keywords import check_choice
from copulareg.design.reading.user_table import column_name
from copulareg.exceptions import DataError
from copulareg.fitted.prediction import by_class
from copulareg.fitted.state import BoostState
from copulareg.inference.classes import class_studies
from copulareg.inference.population import Population, single_variable
from copulareg.inference.refits import Refits, check_alpha, reach
from copulareg.inference.targeted.study import Study, Subgroups
from copulareg.inference.targeted.working_model import Estimate, WorkingModel
from copulareg.losses import Loss

_BEYOND = 0.1  # of a variable's range
_CURVE_POINTS, _MOST_LEVELS = 40, 30
_COLUMNS = ["estimate", "se", "lower", "upper"]


def contrast(
    state: BoostState,
    asked: str,
    values: Any,
    by: Any,
    scale: str,
    alpha: float,
    refits: Refits | None,
) -> pd.DataFrame:
    """Return the contrast of two values, in all rows or by subgroup."""
    if isinstance(values, str | set | dict) or not isinstance(values, Sized) or len(values) != 2:
        raise ValueError(f"values must be a pair (from, to) of {asked!r}, not {values!r}.")
    before, after = pd.Series(values, dtype=object)
    tables = [
        contrasts_with(own, asked, before, [after], by, scale, alpha, its_refits).droplevel(0)
        for own, its_refits in class_studies(state, refits, cross_fitted=True)
    ]
    return by_class(state, tables, axis=0)


def contrasts_with(
    state: BoostState,
    asked: str,
    reference: Any,
    values: Sequence[Any] | None,
    by: Any,
    scale: str,
    alpha: float,
    refits: Refits | None,
) -> pd.DataFrame:
    """Return a row for each value and subgroup. None takes the levels, or spans the range."""
    check_choice("scale", scale, ("difference", "ratio", "odds"))
    check_alpha(alpha)
    if scale == "odds" and not state.loss.is_binomial:
        raise ValueError(f'scale="odds" needs the binomial family, not {state.loss.name}.')
    name, groups = single_variable(state.design, asked, "A contrast"), Subgroups(state, by)
    if isinstance(column_name(by), str) and str(by) == name:
        raise ValueError(f"by={by!r} is the variable of the contrast: name another.")
    rows = Population.of(state.design, state.data, 1)
    values = _grid(rows, name, reference) if values is None else values
    for value in (reference, *values):
        _check_is_within_reach(state, rows, name, value)
    study = Study(state, groups, refits)
    model, width = study.model(name, {}, len(values) + 1), reach(study.units.df, alpha)
    base, table = _means(model, state.loss, groups, reference, scale), []
    for value in values:
        found = [
            a - b
            for a, b in zip(_means(model, state.loss, groups, value, scale), base, strict=True)
        ]
        if scale != "difference":
            found = [one.mapped(np.exp(one.value), np.exp(one.value)) for one in found]
        for place, one in enumerate(groups.with_differences(found)):
            error, sides = model.error(one), np.array([-width, width])
            is_ratio = scale != "difference" and place < len(found)
            ends = (
                one.value * np.exp(sides * error / one.value)
                if is_ratio
                else one.value + sides * error
            )
            table.append([one.value, error, *ends])
    labels = [pd.Index(own, dtype=object) for own in (values, groups.labels)]
    index = pd.MultiIndex.from_product(labels, names=[name, None if by is None else groups.name])
    return pd.DataFrame(table, index, _COLUMNS)


def _means(
    model: WorkingModel, loss: Loss, groups: Subgroups, value: Any, scale: str
) -> list[Estimate]:
    """Return each group's mean at a value; for a ratio, its logarithm or logit."""
    setting = model.at(value)
    outcome = loss.averaged(setting.eta)
    means = [model.average(setting, *outcome, own) for own in groups.weights(model.population)]
    if scale == "difference" or loss.response == "times":
        return means
    if min(one.value for one in means) <= 0:
        raise ValueError(f'scale={scale!r} needs positive means: use scale="difference".')
    if scale == "ratio":
        return [one.mapped(np.log(one.value), 1 / one.value) for one in means]
    return [
        one.mapped(np.log(one.value / (1 - one.value)), 1 / (one.value * (1 - one.value)))
        for one in means
    ]


def _grid(rows: Population, name: str, reference: Any) -> list[Any]:
    levels = rows.design.variables[name].levels
    if levels is not None and len(levels) > _MOST_LEVELS:
        raise DataError(f"{name!r} has {len(levels):,} levels: name those to draw in grid=.")
    if levels is not None:
        return list(levels)
    rows.check_value(name, reference)
    low, high = rows.quantiles(name, [0.025, 0.975])
    return np.unique(
        [*np.linspace(min(low, reference), max(high, reference), _CURVE_POINTS), reference]
    ).tolist()


def _check_is_within_reach(state: BoostState, rows: Population, name: str, value: Any) -> None:
    """Refuse a value that the data say nothing of, unless the user has declared a line."""
    rows.check_value(name, value)
    if not rows.is_number(name) or set(rows.columns_of[name]) <= set(state.fit.constraints.linear):
        return
    seen, levels = rows.observed(name)[0], state.design.variables[name].levels
    margin = _BEYOND * np.ptp(seen)
    if levels is not None and not np.isclose(np.array(levels, float), value, 1e-6, 0).any():
        raise DataError(f"{name!r} is never {value:g}: it has the values {list(levels)}.")
    if not seen.min() - margin <= value <= seen.max() + margin:
        raise DataError(
            f"{name!r} runs from {seen.min():g} to {seen.max():g}, so the data say nothing of "
            f"{value:g}. Choose a value in that range, or put {name!r} in linear=."
        )
