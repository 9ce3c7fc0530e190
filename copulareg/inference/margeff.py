"""Average marginal effects, in the manner of statsmodels' ``get_margeff``."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from copulareg._keywords import check_choice
from copulareg._typing import Array
from copulareg.exceptions import DataError
from copulareg.fitted.boost import BoostResults
from copulareg.inference.contrasts import average_effects, contrasts
from copulareg.inference.population import Population, find_variables
from copulareg.inference.predictor import Predictor
from copulareg.inference.refits import Refits, check_alpha, corrected_fit
from copulareg.losses import Loss
from copulareg.reporting.labels import number
from copulareg.reporting.summary import Summary, facts_table
from copulareg.reporting.table import Table

_MAX_ROWS = 50_000
_HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


class MarginalEffects:
    """Average slopes and contrasts, as ``get_margeff`` returns them.

    Standard errors and intervals come from bootstrap refits, which run when first needed.

    Attributes
    ----------
    margeff : Series
        One effect for each numeric variable, and for each level of a factor but its reference.
    ratios : Series or None
        The exponential of the average effect on the link scale, named for what it is: an odds,
        risk, hazard, rate or mean ratio. None under a link that has no such ratio.
    """

    def __init__(
        self,
        results: BoostResults,
        refits: Callable[[], Refits] | None,
        at: str,
        method: str,
        atexog: Mapping[str, Any] | None,
        variables: str | Sequence[str] | None,
        reference: Mapping[str, Any] | None,
    ) -> None:
        check_choice("at", at, ("overall", "mean", "median"))
        check_choice("method", method, tuple(_HEADINGS))
        design = results._design
        population = Population.of(design, results._data, _MAX_ROWS)
        fixed = _typical_values(population, at) | _settings(population, "atexog", atexog)
        reference = _settings(population, "reference", reference)
        for name in reference:
            if design.variables[name].levels is None:
                raise DataError(
                    f"reference= names {name!r}, which is continuous and has no levels."
                )
        names = population.columns_of if variables is None else find_variables(design, variables)

        self._get_refits, self._loss, self._method = refits, results._loss, method
        self._facts = [("Dep. Variable", design.response_name), ("Method", method), ("At", at)]
        self._facts += [(f"At {name}", value) for name, value in (atexog or {}).items()]
        self._population = population.at(fixed)
        self._moves = list(contrasts(self._population, list(names), reference))
        predictor = corrected_fit(results).average if refits else Predictor(results._fit.ensemble)
        (effects,), (self._on_link,) = self._average([predictor], [population.weights])
        index = pd.Index([str(move.label) for move in self._moves], name="variable")
        self.margeff = pd.Series(effects, index, name=_HEADINGS[method])
        ratio = _ratio_name(self._loss)
        self.ratios = pd.Series(_exp(self._on_link), index, name=ratio) if ratio else None

    def _average(self, predictors: list[Predictor], weights: list[Array]) -> tuple[Array, Array]:
        return average_effects(
            self._population, self._loss, self._moves, self._method, predictors, weights
        )

    @cached_property
    def _refits(self) -> Refits:
        if self._get_refits is None:
            raise ValueError(
                "Shrunken effects have no valid standard errors or intervals: use debias=True."
            )
        return self._get_refits()

    @cached_property
    def _errors(self) -> list[Array]:
        """The standard errors of the effects, and of those on the link scale."""
        refits, rows = self._refits, self._population.rows
        weights = [refits.frequencies(b)[rows] for b in range(len(refits))]
        replicates = self._average([each.average for each in refits.corrected], weights)
        return [refits.standard_error(each) for each in replicates]

    @property
    def margeff_se(self) -> pd.Series:
        """The bootstrap standard errors."""
        return pd.Series(self._errors[0], self.margeff.index, name="Std. Err.")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals at the level ``1 - alpha``, in the columns lower and upper."""
        check_alpha(alpha)
        lower, upper = self._refits.interval(self.margeff.to_numpy(), self._errors[0], alpha)
        return pd.DataFrame({"lower": lower, "upper": upper}, self.margeff.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects with standard errors and intervals, and any ratios with theirs."""
        frame = self.margeff.to_frame()
        if self._get_refits is not None:
            limits = self.conf_int(alpha)
            frame["Std. Err."] = self.margeff_se
            frame["Conf. Int. Low"], frame["Conf. Int. Hi."] = limits["lower"], limits["upper"]
        if self.ratios is not None:
            frame[self.ratios.name] = self.ratios
            if self._get_refits is not None:
                ends = self._refits.interval(self._on_link, self._errors[1], alpha)
                frame["Ratio Low"], frame["Ratio Hi."] = map(_exp, ends)
        return frame

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return `summary_frame` as a summary, with ``as_text``, ``as_latex`` and so on."""
        frame = self.summary_frame(alpha)
        if self._get_refits is None:
            blocks = [frame.iloc[:, :1], frame.iloc[:, 1:]]
            method = [("Shrinkage", "not corrected")]
        else:
            lower, upper = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
            headings = {"Conf. Int. Low": lower, "Ratio Low": lower, "Std. Err.": "std err"}
            frame = frame.rename(columns=headings | {"Conf. Int. Hi.": upper, "Ratio Hi.": upper})
            blocks = [frame.iloc[:, :4], frame.iloc[:, 4:]]
            method = [("Shrinkage", "corrected"), ("Bootstrap refits", str(len(self._refits)))]
            if (groups := self._refits.resampler.groups) is not None:
                method.append(("Groups resampled", str(groups.max() + 1)))
        tables = [self._table(blocks[0])]
        if self.ratios is not None:
            tables.append(self._table(blocks[1].apply(_ratio_texts, axis=1)))
        head = facts_table("Copula Boosting Marginal Effects", self._facts, method)
        return Summary([head, *tables], ["A slope is per unit; [b vs a] compares two levels."])

    def _table(self, block: pd.DataFrame) -> Table:
        """Lay out some columns, with labels whose levels survive shortening."""
        rows = [
            [move.label, *row]
            for move, row in zip(self._moves, block.to_numpy().tolist(), strict=True)
        ]
        return Table._of(["variable", *block.columns], rows, "l" + "r" * block.shape[1])

    def __repr__(self) -> str:
        return Table(pd.concat([self.margeff, self.ratios], axis=1)).as_text()


def _ratio_texts(ratios: pd.Series) -> pd.Series:
    """Show more decimals near 1, where a variable's unit is small."""
    reach = float((ratios - 1).abs().max())
    if not 0 < reach < 0.1:
        return ratios.map(number)
    decimals = min(2 + int(-np.log10(reach)), 9)
    return ratios.map(lambda ratio: f"{ratio:.{decimals}f}")


def _exp(values: Array) -> Array:
    with np.errstate(over="ignore"):  # a unit can be far more than a variable's whole range
        return np.exp(values)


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


def _ratio_name(loss: Loss) -> str | None:
    link = type(loss.family.link)
    if link is links.Logit:
        return "Odds Ratio"
    if link is links.CLogLog:
        return "Hazard Ratio"
    if link is not links.Log:
        return None
    if loss.is_binomial:
        return "Risk Ratio"
    counts = isinstance(loss.family, families.Poisson | families.NegativeBinomial)
    return "Rate Ratio" if counts else "Mean Ratio"
