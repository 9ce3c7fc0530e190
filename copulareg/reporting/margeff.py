"""Average marginal effects, in the manner of statsmodels' ``get_margeff``."""

import numpy as np
import pandas as pd

from copulareg._typing import Array
from copulareg.inference.contrasts import Contrast
from copulareg.inference.margeff import AverageEffects
from copulareg.reporting.labels import Names, number
from copulareg.reporting.summary import Summary, facts_table
from copulareg.reporting.table import Table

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

    def __init__(self, effects: AverageEffects) -> None:
        self._effects, self._labels = effects, list(map(_label, effects.moves))
        self._facts = [
            ("Dep. Variable", effects.response_name),
            ("Method", effects.method),
            ("At", effects.at),
        ]
        self._facts += [(f"At {name}", value) for name, value in effects.atexog.items()]
        index = pd.Index(list(map(str, self._labels)), name="variable")
        self.margeff = pd.Series(effects.values, index, name=_HEADINGS[effects.method])
        ratio = effects.loss.ratio_name
        self.ratios = pd.Series(_exp(effects.on_link), index, name=ratio) if ratio else None

    @property
    def margeff_se(self) -> pd.Series:
        """The bootstrap standard errors."""
        return pd.Series(self._effects.errors[0], self.margeff.index, name="Std. Err.")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals at the level ``1 - alpha``, in the columns lower and upper."""
        lower, upper = self._effects.limits(alpha)
        return pd.DataFrame({"lower": lower, "upper": upper}, self.margeff.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects with standard errors and intervals, and any ratios with theirs."""
        frame = self.margeff.to_frame()
        if self._effects.get_refits is not None:
            limits = self.conf_int(alpha)
            frame["Std. Err."] = self.margeff_se
            frame["Conf. Int. Low"], frame["Conf. Int. Hi."] = limits["lower"], limits["upper"]
        if self.ratios is not None:
            frame[self.ratios.name] = self.ratios
            if self._effects.get_refits is not None:
                ends = self._effects.limits(alpha, on_link=True)
                frame["Ratio Low"], frame["Ratio Hi."] = map(_exp, ends)
        return frame

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return `summary_frame` as a summary, with ``as_text``, ``as_latex`` and so on."""
        frame = self.summary_frame(alpha)
        if self._effects.get_refits is None:
            blocks = [frame.iloc[:, :1], frame.iloc[:, 1:]]
            method = [("Shrinkage", "not corrected")]
        else:
            lower, upper = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
            headings = {"Conf. Int. Low": lower, "Ratio Low": lower, "Std. Err.": "std err"}
            frame = frame.rename(columns=headings | {"Conf. Int. Hi.": upper, "Ratio Hi.": upper})
            blocks = [frame.iloc[:, :4], frame.iloc[:, 4:]]
            method = [
                ("Shrinkage", "corrected"),
                ("Bootstrap refits", str(len(self._effects.refits))),
            ]
            if (groups := self._effects.refits.resampler.groups) is not None:
                method.append(("Groups resampled", str(groups.max() + 1)))
        tables = [self._table(blocks[0])]
        if self.ratios is not None:
            tables.append(self._table(blocks[1].apply(_ratio_texts, axis=1)))
        head = facts_table("Copula Boosting Marginal Effects", self._facts, method)
        return Summary([head, *tables], ["A slope is per unit; [b vs a] compares two levels."])

    def _table(self, block: pd.DataFrame) -> Table:
        """Lay out some columns, with labels whose levels survive shortening."""
        rows = [
            [label, *row]
            for label, row in zip(self._labels, block.to_numpy().tolist(), strict=True)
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


def _label(move: Contrast) -> str:
    if move.distance is not None:
        return move.variable
    return Names(move.variable, "[", str(move.after), " vs ", str(move.before), "]")
