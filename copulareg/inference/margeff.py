"""Average marginal effects and their standard errors."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from copulareg._keywords import check_choice
from copulareg._typing import Array
from copulareg.exceptions import DataError
from copulareg.fitted.state import BoostState
from copulareg.inference.contrasts import average_effects, contrasts
from copulareg.inference.population import Population, find_variables
from copulareg.inference.predictor import Predictor
from copulareg.inference.refits import Refits, check_alpha, corrected_fit

_MAX_ROWS = 50_000


class AverageEffects:
    """Average slopes and contrasts. The refits behind their errors run when first needed.

    Attributes
    ----------
    moves : list of Contrast
    values, on_link : ndarray
        Each move's effect by `method`, and on the link scale.
    get_refits : callable or None
        None for the model's own effects, without the correction for shrinkage.
    """

    def __init__(
        self,
        state: BoostState,
        refits: Callable[[], Refits] | None,
        at: str,
        method: str,
        atexog: Mapping[str, Any] | None,
        variables: str | Sequence[str] | None,
        reference: Mapping[str, Any] | None,
    ) -> None:
        check_choice("at", at, ("overall", "mean", "median"))
        check_choice("method", method, ("dydx", "eyex", "dyex", "eydx"))
        design = state.design
        population = Population.of(design, state.data, _MAX_ROWS)
        fixed = _typical_values(population, at) | _settings(population, "atexog", atexog)
        reference = _settings(population, "reference", reference)
        for name in reference:
            if design.variables[name].levels is None:
                raise DataError(
                    f"reference= names {name!r}, which is continuous and has no levels."
                )
        names = population.columns_of if variables is None else find_variables(design, variables)

        self.get_refits, self.loss, self.method = refits, state.loss, method
        self.response_name, self.at, self.atexog = design.response_name, at, dict(atexog or {})
        self.population = population.at(fixed)
        self.moves = list(contrasts(self.population, list(names), reference))
        predictor = (
            corrected_fit(state.fit, state.sample).average
            if refits
            else Predictor(state.fit.ensemble)
        )
        (self.values,), (self.on_link,) = self._average([predictor], [population.weights])

    def _average(self, predictors: list[Predictor], weights: list[Array]) -> tuple[Array, Array]:
        return average_effects(
            self.population, self.loss, self.moves, self.method, predictors, weights
        )

    @cached_property
    def refits(self) -> Refits:
        if self.get_refits is None:
            raise ValueError(
                "Shrunken effects have no valid standard errors or intervals: use debias=True."
            )
        return self.get_refits()

    @cached_property
    def errors(self) -> list[Array]:
        """The standard errors of the effects, and of those on the link scale."""
        refits, rows = self.refits, self.population.rows
        weights = [refits.frequencies(b)[rows] for b in range(len(refits))]
        replicates = self._average([each.average for each in refits.corrected], weights)
        return [refits.standard_error(each) for each in replicates]

    def limits(self, alpha: float, on_link: bool = False) -> tuple[Array, Array]:
        """Return the ends of the intervals, for the effects or for those on the link scale."""
        check_alpha(alpha)
        centre = self.on_link if on_link else self.values
        return self.refits.interval(centre, self.errors[on_link], alpha)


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
        name, *others = find_variables(population.design, [asked])
        if others:
            raise DataError(f"{argument} needs single variables, and {asked!r} has several.")
        population.check_value(name, value)
        settings[name] = value
    return settings
