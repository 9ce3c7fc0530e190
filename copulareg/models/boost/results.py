"""The results of a copula boosting fit."""

from pathlib import Path
from typing import Any

import pandas as pd

from copulareg import storage
from copulareg._keywords import check_choice, checked_keywords
from copulareg.models.boost_plots import BoostPlots
from copulareg.reporting import statistics
from copulareg.reporting.boost_summary import summarise
from copulareg.reporting.report import page
from copulareg.reporting.summary import Summary
from copulareg.storage.document import FilePath


class CopulaBoostResults(BoostPlots):
    """A fitted copula boosting model, as `CopulaBoost.fit` returns it.

    It has no p-values: the data chose its terms, which would make them wrong. `bootstrap` gives
    intervals, and `stability_selection` tells which terms would be chosen again.
    """

    def summary(self) -> Summary:
        """Return the model, its fit, margins, top terms and leading pair-copulas on one screen.

        Returns
        -------
        statsmodels Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        return summarise(self)

    def fit_table(self) -> pd.DataFrame:
        """Return figures of fit: in-sample and, if that chose the size, cross-validated.

        The rows are llf, deviance, rmse (or auc and brier for the binomial family), Cox and
        Snell's pseudo_rsquared, and deviance_explained.
        """
        return statistics.fit_table(self)

    @property
    def llf_cv(self) -> float | None:
        """The log-likelihood of the out-of-fold predictions; None without cross-validation.

        If some rows were in no test fold, it is scaled up to all rows, like `llf`.
        """
        held_out = statistics.figures(self)["held_out"]
        return None if held_out is None else held_out["llf"]

    @property
    def df_model(self) -> float:
        """The effective degrees of freedom, without the intercept."""
        return float(self._fit.df[-1]) - 1

    @property
    def df_resid(self) -> float:
        """The number of observations, frequencies counted, less ``df_model + 1``."""
        return statistics.figures(self)["wnobs"] - self.df_model - 1

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 * llf + 2 * (df_model + 1)``."""
        return statistics.criteria(self)["aic"]

    @property
    def bic(self) -> float:
        """The Bayesian criterion, ``-2 * llf + log(n) * (df_model + 1)``."""
        return statistics.criteria(self)["bic"]

    @property
    def bic_llf(self) -> float:
        """`bic`, under the name that this form has in statsmodels' GLM."""
        return self.bic

    @property
    def auc(self) -> float | None:
        """The area under the ROC curve in the training rows; None but for the binomial family."""
        return statistics.figures(self)["training"].get("auc")

    @property
    def brier(self) -> float | None:
        """The Brier score in the training rows; None but for the binomial family."""
        return statistics.figures(self)["training"].get("brier")

    def pseudo_rsquared(self, kind: str = "cs") -> float:
        """Return a pseudo R² in the training rows.

        Parameters
        ----------
        kind : {"cs", "mcf", "deviance"}
            Cox and Snell's; McFadden's, which is for discrete responses; or the share of the null
            deviance that is explained.
        """
        check_choice("kind", kind, ("cs", "mcf", "deviance"))
        return statistics.pseudo_rsquared(self, kind)

    @property
    def resid_quantile(self) -> Any:
        """Quantile residuals, which are standard normal if the model is right.

        For a discrete response they are randomised, by the fit's seed.
        """
        residuals = statistics.quantile_residuals(self)
        if residuals is None:
            raise ValueError(
                f"Quantile residuals need a distribution, and {type(self.family).__name__} gives "
                "none for this response: the family has no get_distribution, or the response is "
                "not the counts that it describes. Use resid_deviance."
            )
        return self._data.labelled(residuals)

    @checked_keywords
    def report(self, path: FilePath, title: str | None = None, intervals: bool = True) -> Path:
        """Write one HTML page with the summary, effects, diagnostics, plots and tables.

        The page needs no other file and no network, and has no scripts.

        Parameters
        ----------
        path : str or path
        title : str, optional
        intervals : bool, default True
            Give effects their intervals, from the latest `bootstrap` or else from 100 refits.

        Returns
        -------
        Path
        """
        target = Path(path).expanduser()
        if not target.parent.is_dir():  # say so before the refits, not after
            raise FileNotFoundError(f"There is no folder {str(target.parent)!r} for the report.")
        markup = page(self, title, self._latest_refits if intervals else None)
        target.write_text(markup, encoding="utf-8")
        return target

    def save(self, path: FilePath) -> None:
        """Write the model as versioned JSON, without its training rows, for `load` to open.

        Parameters
        ----------
        path : str or path
            A file that is there is replaced only once the new one is whole.
        """
        storage.save(self, path)

    def _freeze(self) -> None:
        statistics.figures(self)
