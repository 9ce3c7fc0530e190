"""Average marginal effects: those of the data, with their errors, and the model's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from copulareg._keywords import check_choice, check_flag
from copulareg._progress import progress_bar
from copulareg._typing import Array, Json
from copulareg.design.reading.user_table import column_name
from copulareg.exceptions import DataError
from copulareg.fitted.state import BoostState
from copulareg.inference.classes import class_studies
from copulareg.inference.contrasts import Contrast, contrasts, outcome, own_effects
from copulareg.inference.population import Population, find_variables, single_variable
from copulareg.inference.refits import Refits, reach
from copulareg.inference.targeted.study import Study, Subgroups
from copulareg.inference.targeted.working_model import WorkingModel
from copulareg.losses import Loss

_MOST_ROWS, _MOST_EVALUATIONS = 50_000, 1_500_000


@dataclass(frozen=True)
class Question:
    """The arguments of ``get_margeff``."""

    at: str = "overall"
    method: str = "dydx"
    atexog: Mapping[str, Any] | None = None
    variables: str | Sequence[str] | None = None
    reference: Mapping[str, Any] | None = None
    by: Any = None


@dataclass(frozen=True, eq=False)
class AverageEffects:
    """Average slopes and contrasts, with a row for each move and subgroup.

    The arrays have two columns: the effect by the question's method, and on the link scale.

    Attributes
    ----------
    predicted : ndarray or None
        The effects of ``predict`` itself.
    corrected, errors : ndarray or None
        None if only those were asked for.
    df : float
        That of Student's t.
    classes : list
        If there are any, the rows come once for each.
    """

    question: Question
    response_name: str
    ratio_name: str | None
    moves: list[Contrast]
    groups: list[Any]
    predicted: Array | None
    corrected: Array | None = None
    errors: Array | None = None
    df: float = np.inf
    n_resamples: int = 0
    n_clusters: int | None = None
    classes: Sequence[Any] = ()

    @property
    def values(self) -> Array:
        return np.asarray(self.predicted if self.corrected is None else self.corrected)

    def known_errors(self) -> Array:
        if self.errors is None:
            raise ValueError(
                "These effects have no valid standard errors or intervals: call get_margeff with "
                "debias=True."
            )
        return self.errors

    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Return the ends of the intervals."""
        width = reach(self.df, alpha) * self.known_errors()
        return self.values - width, self.values + width


def average_effects(
    state: BoostState,
    question: Question,
    debias: bool,
    refits: Refits | None,
    progress: bool | str = "auto",
) -> AverageEffects:
    """Answer the question. With `refits`, errors come from their resamples."""
    check_choice("at", question.at, ("overall", "mean", "median"))
    check_choice("method", question.method, ("dydx", "eyex", "dyex", "eydx"))
    check_flag("debias", debias)
    question = replace(question, by=column_name(question.by))
    studies = class_studies(state, refits, cross_fitted=debias)
    found = [_of_one(own, question, debias, its_refits, progress) for own, its_refits in studies]
    if not state.classes:
        return found[0]
    names = ["predicted", "corrected", "errors"] if debias else ["predicted"]
    joined: Json = {name: np.concatenate([getattr(one, name) for one in found]) for name in names}
    return replace(found[0], ratio_name=None, classes=state.classes, **joined)


def _of_one(
    state: BoostState, question: Question, debias: bool, refits: Refits | None, progress: bool | str
) -> AverageEffects:
    design, loss, groups = state.design, state.loss, Subgroups(state, question.by)
    population = Population.of(design, state.data, _MOST_ROWS, _MOST_ROWS)
    fixed = _typical_values(population, question.at) | _settings(
        population, "atexog", question.atexog
    )
    reference = _settings(population, "reference", question.reference)
    for name in reference:
        if design.variables[name].levels is None:
            raise DataError(f"reference= names {name!r}, which is continuous and has no levels.")
    if question.variables is None:
        names = [
            n for n in population.columns_of if not isinstance(question.by, str) or n != question.by
        ]
    else:
        names = find_variables(design, question.variables)
    population = population.at(fixed)
    moves = list(contrasts(population, names, reference))
    by_variable = {name: len(list(own)) for name, own in groupby(move.variable for move in moves)}
    predicted, corrected = [], []
    with progress_bar(progress, "Marginal effects", len(moves), "effects") as bar:
        study = Study(state, groups, refits) if debias else None
        for name, size in by_variable.items():
            rows = population.some(max(_MOST_EVALUATIONS // size, 1000))
            predicted += own_effects(
                state, rows, groups, contrasts(rows, [name], reference), question.method
            )
            if study is not None:
                model = study.model(name, fixed, size)
                corrected += _corrected(model, loss, groups, name, reference, question.method)
            bar.update(size)
    brief = [
        Contrast(
            m.variable,
            *((None, None, np.ones(0)) if m.distance is not None else (m.before, m.after)),
        )
        for m in moves
    ]
    hazard = "hazard" if question.method.startswith("ey") else "log hazard"
    known = (
        question,
        hazard if loss.response == "times" else design.response_name,
        loss.ratio_name,
        brief,
        groups.labels,
        np.reshape(predicted, (-1, 2)),
    )
    if study is None:
        return AverageEffects(*known)
    found, units = np.reshape(corrected, (-1, 4)), study.units
    return AverageEffects(
        *known, found[:, :2], found[:, 2:], units.df, units.n_resamples, units.n_clusters
    )


def _corrected(
    model: WorkingModel,
    loss: Loss,
    groups: Subgroups,
    name: str,
    reference: Mapping[str, Any],
    method: str,
) -> list[list[float]]:
    """Return, for each move and subgroup, the two effects and then their errors."""
    population, rows, before = model.population, [], None
    for move in contrasts(population, [name], reference):
        before = before or model.at(move.before)  # a variable's moves have one start
        sides, multipliers = (model.at(move.after), before), move.multipliers(population, method)
        outcomes = [[outcome(loss, side.eta, method), (side.eta, 1.0)] for side in sides]
        by_scale = []
        for scale, multiplier in enumerate(multipliers):
            found = []
            for weights in groups.weights(population):
                weights = move.among(weights)
                after, start = (
                    model.average(
                        side, own[scale][0] * multiplier, own[scale][1] * multiplier, weights
                    )
                    for side, own in zip(sides, outcomes, strict=True)
                )
                found.append(after - start)
            by_scale.append(groups.with_differences(found))
        for pair in zip(*by_scale, strict=True):
            rows.append([*(one.value for one in pair), *map(model.error, pair)])
    return rows


def _typical_values(population: Population, at: str) -> dict[str, Any]:
    """Return the mean or median of each continuous variable; the others stay as observed."""
    typical: dict[str, Any] = {}
    for name in () if at == "overall" else population.columns_of:
        if population.design.variables[name].kind == "continuous":
            values, weights = population.observed(name)
            mean = np.average(values, weights=weights)
            typical[name] = mean if at == "mean" else population.quantiles(name, [0.5])[0]
    return typical


def _settings(
    population: Population, argument: str, given: Mapping[str, Any] | None
) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a dict from variable names to values.")
    settings = {}
    for asked, value in (given or {}).items():
        name = single_variable(population.design, asked, argument)
        population.check_value(name, value)
        settings[name] = value
    return settings
