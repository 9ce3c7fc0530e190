"""Plots that check the fit: calibration, and residuals against normal quantiles."""

from typing import Any

import numpy as np
from scipy import stats

from copulareg._keywords import check_count
from copulareg._typing import Array
from copulareg.design.new_rows import NewRows, with_response
from copulareg.exceptions import DataError
from copulareg.fitted.measures import measures_of
from copulareg.fitted.prediction import Query, predict
from copulareg.fitted.residuals import quantile_residuals
from copulareg.fitted.state import BoostState
from copulareg.reporting.plots import canvas

_QQ_TAIL = 100
_QQ_POINTS = 600


def calibration(state: BoostState, new: Any, offset: Any, exposure: Any, bins: int, ax: Any) -> Any:
    """Draw the observed against the predicted mean, in bins of equal frequency."""
    check_count("bins", bins, 1)
    if new is not None:
        new = with_response(state.design, new, "new").frame
    mu = np.asarray(predict(state, Query.of(state, new, offset, exposure), "mean"))
    if new is None:
        sample, held_out = state.sample, state.fit.held_out
        y, weights, counts = sample.y, sample.weights, sample.freq_weights
        source = "in-sample" if held_out is None else "cross-validated"
        mu = mu if held_out is None else state.loss.mean(held_out)
    else:
        y, source = NewRows(state.design, new).response(), "new rows"
        weights = counts = np.ones(len(y))
    rows = ~np.isnan(mu + y)
    if not rows.any():
        raise DataError("No row has both a response and a prediction.")
    mu, y, weights, counts = mu[rows], y[rows], weights[rows], counts[rows]
    cuts = np.quantile(mu, np.arange(1, bins) / bins, weights=counts, method="inverted_cdf")
    _, group = np.unique(np.searchsorted(cuts, mu), return_inverse=True)

    def mean(values: Array) -> Array:
        return np.bincount(group, weights * values) / np.bincount(group, weights)

    predicted, observed = mean(mu), mean(y)
    # How far a bin's mean strays if the model is right, which holds in a bin without events too.
    variance = measures_of(state).scale * mean(state.loss.variance(mu))
    reach = 1.96 * np.sqrt(variance / np.bincount(group, weights))
    low, high = predicted - reach, predicted + reach
    if state.loss.is_binomial:
        low, high = np.clip([low, high], 0, 1)
    ax = canvas.axes(ax, 5.6, 5.2)
    ends = [min(predicted.min(), observed.min()), max(predicted.max(), observed.max())]
    ax.plot(ends, ends, color=canvas.GREY, linestyle="--", linewidth=1)
    expected = "95% range if calibrated"
    ax.vlines(predicted, low, high, color=canvas.GREY, alpha=0.3, linewidth=4, label=expected)
    ax.plot(predicted, observed, "o", color=canvas.BLUE, label="observed in a bin")
    ax.legend(loc="upper left", frameon=False, fontsize=9)
    ax.set(xlabel="Predicted mean", ylabel="Observed mean")
    outcome = canvas.label(canvas.outcome_label(state, "mean"), 52)
    ax.set_title(f"Calibration, {source}\n{outcome}", fontsize=10)
    return canvas.figure_of(ax)


def qq(state: BoostState, ax: Any) -> Any:
    """Draw quantile residuals or, where the response has no distribution, deviance residuals."""
    residuals, kind = quantile_residuals(state), "Quantile"
    if residuals is None:
        residuals = state.loss.residuals("deviance", state.sample, state.eta) / np.sqrt(
            measures_of(state).scale
        )
        kind = "Scaled deviance"
    n = len(residuals)
    tail = np.arange(min(n, _QQ_TAIL))
    ranks = np.unique([*tail, *canvas.thinned(n, _QQ_POINTS), *(n - 1 - tail)])
    order_statistic = stats.beta(ranks + 1, n - ranks)
    low, expected, high = (stats.norm.ppf(order_statistic.ppf(q)) for q in (0.025, 0.5, 0.975))
    ax = canvas.axes(ax, 5.6, 5.2)
    band = "pointwise 95% range if normal"
    ax.fill_between(expected, low, high, color=canvas.GREY, alpha=0.2, linewidth=0, label=band)
    ax.plot(expected, expected, color=canvas.GREY, linestyle="--", linewidth=1)
    ax.plot(expected, np.sort(residuals)[ranks], ".", color=canvas.BLUE, markersize=4)
    ax.legend(loc="upper left", frameon=False, fontsize=9)
    ax.set(xlabel="Normal quantile", ylabel=f"{kind} residual")
    ax.set_title("Residuals in the training rows", fontsize=10)
    return canvas.figure_of(ax)
