"""The methods of a boosting fit that give effects and their uncertainty."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from copulareg._keywords import checked_keywords
from copulareg.fitted.boost import BoostResults
from copulareg.inference.bootstrap import BootstrapResults
from copulareg.inference.dependence import partial_dependence
from copulareg.inference.interaction import interaction_strength
from copulareg.inference.margeff import MarginalEffects
from copulareg.inference.prediction import PredictionResults, Request
from copulareg.inference.refits import Refits
from copulareg.inference.stability import stability_selection

_DEFAULT_REFITS = 100


class BoostInference(BoostResults):
    """The part of `CopulaBoostResults` that gives effects and intervals."""

    _bootstrap: Refits | None = None

    def _latest_refits(self) -> Refits:
        """Return the refits of the latest `bootstrap`, which runs now if it never has."""
        if self._bootstrap is None:
            self._bootstrap = Refits.run(self, _DEFAULT_REFITS)
        return self._bootstrap

    @checked_keywords
    def partial_dependence(
        self, term: str | Sequence[str], which: str = "mean", grid: Any = None
    ) -> pd.DataFrame:
        """Return the average prediction with one variable, or a pair, set to each of some values.

        The average is over the training rows with their own offsets: at most 2,000 of them, or 500
        for a pair. For intervals, see `BootstrapResults.partial_dependence`.

        Parameters
        ----------
        term : str or pair of str
            Columns of the data, or terms of the formula, which stand for the columns in them.
        which : {"mean", "linear"}
            The scale of the response, or of the link.
        grid : int, sequence or dict, optional
            A number of points from the 1st to the 99th percentile (50; 20 each for a pair), or
            the values themselves, or either by variable. A discrete variable takes its levels.

        Returns
        -------
        DataFrame
            Indexed by the values, with one column named `which`.
        """
        return partial_dependence(self, term, which, grid)

    @checked_keywords
    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Mapping[str, Any] | None = None,
        *,
        variables: str | Sequence[str] | None = None,
        reference: Mapping[str, Any] | None = None,
        debias: bool = True,
    ) -> MarginalEffects:
        """Return average slopes of numeric variables, and contrasts of the levels of factors.

        A variable moves every transform and interaction that it is in. A discrete numeric one
        moves between its neighbouring values, so a 0/1 variable gives statsmodels' ``dummy=True``.
        The average is over the training rows, at most 50,000 of them. Intervals come from the
        latest `bootstrap`; without one, asking for them runs 100 refits.

        Parameters
        ----------
        at : {"overall", "mean", "median"}
            Leave the continuous variables as observed, or set them to their means or medians.
        method : {"dydx", "eyex", "dyex", "eydx"}
            As in statsmodels: ``ey`` is a change in the logarithm of the mean, and ``ex`` in that
            of a numeric variable.
        atexog : dict, optional
            Values to hold variables at, by name.
        variables : str or sequence of str, optional
            The variables to report; all by default.
        reference : dict, optional
            The level to compare with, by variable: by default the formula's, or the first.
        debias : bool, default True
            Correct for shrinkage. False gives the effects of `predict` itself, which lean towards
            zero and have no intervals.

        Returns
        -------
        MarginalEffects
        """
        refits = self._latest_refits if debias else None
        return MarginalEffects(self, refits, at, method, atexog, variables, reference)

    @checked_keywords
    def interaction_strength(self, variables: Sequence[str] | None = None) -> pd.DataFrame:
        """Return how far pairs of variables are from adding up on the link scale.

        Parameters
        ----------
        variables : sequence of str, optional
            The variables to pair; all by default.

        Returns
        -------
        DataFrame
            A row for each pair that shares a component, strongest first; other pairs add up
            exactly. `strength` is the standard deviation of all interactions that hold both
            variables, and `share` its square over the variance of the linear predictor.
        """
        return interaction_strength(self, variables)

    @checked_keywords
    def bootstrap(
        self,
        n: int = 200,
        groups: Any = None,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> BootstrapResults:
        """Refit the model to resampled rows, for intervals that are corrected for shrinkage.

        These results keep the refits: from now on `get_margeff`, `get_prediction`,
        `plot_partial_dependence` and `report` use them.

        Parameters
        ----------
        n : int, default 200
            The number of refits. Each has this fit's settings and number of components.
        groups : array, Series or column name, optional
            Resample whole groups, such as patients or schools. The fit's groups by default.
        seed : int, default 0
        n_jobs : int, optional
            The number of joblib workers, which does not change the result.
        progress : bool or "auto"

        Returns
        -------
        BootstrapResults
        """
        self._bootstrap = Refits.run(self, n, groups, seed, n_jobs, progress)
        return BootstrapResults(self, self._bootstrap)

    @checked_keywords
    def get_prediction(
        self,
        new: Any = None,
        offset: Any = None,
        exposure: Any = None,
        var_weights: Any = None,
        unseen: str = "raise",
    ) -> PredictionResults:
        """Predict the mean, with intervals for it and for a new observation.

        This uses the latest `bootstrap`, or else runs 100 refits and keeps them.

        Parameters
        ----------
        new, offset, exposure, unseen
            As in `predict`.
        var_weights : number, array, Series or column name, default 1
            The new observations' variance weights; for the binomial family, their trials.

        Returns
        -------
        PredictionResults
        """
        request = Request(self, new, offset, exposure, var_weights, unseen)
        return PredictionResults(self, self._latest_refits(), request)

    @checked_keywords
    def stability_selection(
        self,
        n: int = 100,
        n_terms: int | None = None,
        by: str = "term",
        groups: Any = None,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> pd.Series:
        """Return how often each term is selected when the model is refitted to half of the rows.

        Parameters
        ----------
        n : int, default 100
            The number of refits.
        n_terms : int, optional
            Each refit selects this many terms, those of the largest gain. By default, as many as
            carry 90% of the gain in this fit.
        by : {"term", "set"}
            Count the formula's terms, as `importance` does, or sets of them, as `term_table` does.
        groups, seed, n_jobs, progress
            As in `bootstrap`.

        Returns
        -------
        Series
            Frequencies from 0 to 1, highest first; ``attrs["n_terms"]`` is the number selected.
        """
        return stability_selection(self, n, n_terms, by, groups, seed, n_jobs, progress)
