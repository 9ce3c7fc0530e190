"""The methods of a boosting fit that draw. Each takes matplotlib axes and returns the figure."""

from collections.abc import Sequence
from typing import Any

from copulareg._keywords import checked_keywords
from copulareg.inference.dependence import partial_dependence
from copulareg.inference.population import find_variables
from copulareg.models.boost_inference import BoostInference
from copulareg.reporting.plots import diagnostics, effects, model, vine


class BoostPlots(BoostInference):
    """The part of `CopulaBoostResults` that draws."""

    @checked_keywords
    def plot_stopping(self, ax: Any = None) -> Any:
        """Plot the stopping rule's score against the number of components.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default. Every plot takes it.

        Returns
        -------
        matplotlib Figure
            As from every plot.
        """
        return model.stopping(self, ax)

    @checked_keywords
    def plot_gains(self, top: int = 12, ax: Any = None) -> Any:
        """Plot the gains of the `top` rows of `term_table`, and return the figure."""
        return model.gains(self, top, ax)

    @checked_keywords
    def plot_partial_dependence(
        self,
        term: str | Sequence[str],
        which: str = "mean",
        grid: Any = None,
        intervals: bool = True,
        alpha: float = 0.05,
        ax: Any = None,
    ) -> Any:
        """Plot a variable's effect with a band and a rug, or a pair's as a heat map.

        Parameters
        ----------
        term, which, grid
            As in `partial_dependence`.
        intervals : bool, default True
            Draw one variable's band, from the latest `bootstrap` or else from 100 refits.
        alpha : float, default 0.05
            The band has the pointwise level ``1 - alpha``.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure
        """
        if len(find_variables(self._design, term)) == 2:
            if alpha != 0.05:
                raise ValueError(
                    "A pair's heat map has no band, so alpha has no effect: leave it out, or get "
                    "intervals from bootstrap().partial_dependence(pair)."
                )
            return effects.heat_map(self, partial_dependence(self, term, which, grid), ax)
        refits = self._latest_refits if intervals else None
        frame = partial_dependence(self, term, which, grid, refits, alpha)
        return effects.effect(self, frame, alpha, ax)

    @checked_keywords
    def plot_vine(self, component: int | None = None, ax: Any = None) -> Any:
        """Plot a component's D-vine, tree by tree, with the family and tau on each edge.

        Parameters
        ----------
        component : int, optional
            Its number in `component_table`, from 1; that of the largest gain by default.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure
        """
        return vine.vine(self, component, ax)

    @checked_keywords
    def plot_pair_copula(
        self, component: int | None = None, edge: int | None = None, ax: Any = None
    ) -> Any:
        """Plot the contours of a pair-copula's density, with standard normal margins.

        Parameters
        ----------
        component : int, optional
            As in `plot_vine`.
        edge : int, optional
            Its place, from 1, among the component's rows of `pair_copula_table`. By default,
            the response's edge with the tau furthest from zero.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure
        """
        return vine.pair_copula(self, component, edge, ax)

    @checked_keywords
    def plot_calibration(
        self,
        new: Any = None,
        bins: int = 10,
        offset: Any = None,
        exposure: Any = None,
        ax: Any = None,
    ) -> Any:
        """Plot the observed mean against the predicted one, in bins of the prediction.

        Parameters
        ----------
        new : frame, optional
            Rows that hold the response too or, for a model built from arrays, the pair
            ``(endog, exog)``. Each row counts as one observation. By default the training rows,
            with their out-of-fold predictions if the fit was cross-validated.
        bins : int, default 10
        offset, exposure
            As in `predict`.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure
        """
        return diagnostics.calibration(self, new, offset, exposure, bins, ax)

    @checked_keywords
    def plot_qq(self, ax: Any = None) -> Any:
        """Plot `resid_quantile` against normal quantiles, and return the figure.

        Where the response has no distribution, scaled deviance residuals take their place.
        """
        return diagnostics.qq(self, ax)

    @checked_keywords
    def plot_contributions(
        self,
        row: Any,
        top: int = 10,
        offset: Any = None,
        exposure: Any = None,
        unseen: str = "raise",
        ax: Any = None,
    ) -> Any:
        """Plot the steps from the intercept to one row's linear predictor.

        Parameters
        ----------
        row : dict, Series or frame of one row
        top : int, default 10
            How many terms get a bar of their own.
        offset, exposure, unseen
            As in `predict`.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Figure
        """
        parts = self.contributions(row, offset=offset, exposure=exposure, unseen=unseen)
        return model.contributions(self, parts, top, ax)
