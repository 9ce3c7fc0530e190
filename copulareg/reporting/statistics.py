"""Figures of fit, in the training rows and out of fold."""

import numpy as np
import pandas as pd

from copulareg._typing import Array, Json
from copulareg.boosting.run import area_under_curve
from copulareg.fitted.boost import BoostResults
from copulareg.losses import Loss
from copulareg.sample import Sample


def scores(loss: Loss, sample: Sample, eta: Array) -> dict[str, float]:
    """Score a linear predictor. Rows where it is NaN are left out, and sums scaled up for them."""
    rows = np.flatnonzero(~np.isnan(eta))
    total = sample.freq_weights.sum()
    if len(rows) < len(sample):
        sample, eta = sample.take(rows), eta[rows]
    factor, y, mu = float(total / sample.freq_weights.sum()), sample.y, loss.mean(eta)
    figures = {
        "llf": factor * loss.loglike(sample, eta),
        "deviance": factor * loss.deviance(sample, eta),
    }
    if not loss.is_binomial:
        return figures | {"rmse": float(np.average((y - mu) ** 2, weights=sample.weights) ** 0.5)}
    squares = y * (1 - mu) ** 2 + (1 - y) * mu**2
    return figures | {
        "auc": area_under_curve(y, mu, sample.weights),
        "brier": float(np.average(squares, weights=sample.weights)),
    }


def figures(results: BoostResults) -> Json:
    """Return the figures that need the training rows, kept where saving and loading find them."""
    if not results._statistics:
        loss, sample, held_out = results._loss, results._data.sample, results._fit.held_out
        results._statistics = {
            "wnobs": float(sample.freq_weights.sum()),
            "training": scores(loss, sample, results._eta),
            "held_out": None if held_out is None else scores(loss, sample, held_out),
        }
    return results._statistics


def information_criteria(llf: float, df: float, nobs: float) -> dict[str, float]:
    """Return AIC and BIC; `df` counts the intercept and, as in statsmodels' GLM, not the scale."""
    return {"aic": -2 * llf + 2 * df, "bic": -2 * llf + float(np.log(nobs)) * df}


def criteria(results: BoostResults) -> dict[str, float]:
    """Return the fit's AIC and BIC."""
    return information_criteria(results.llf, float(results._fit.df[-1]), figures(results)["wnobs"])


def pseudo_rsquared(results: BoostResults, kind: str) -> float:
    """Return Cox and Snell's or McFadden's pseudo R², or the share of deviance explained."""
    if kind == "cs":
        return cox_snell(results.llf, results.llnull, figures(results)["wnobs"])
    if kind == "mcf":
        return 1 - results.llf / results.llnull
    return 1 - results.deviance / results.null_deviance


def cox_snell(llf: float, llnull: float, nobs: float) -> float:
    """Return Cox and Snell's pseudo R²."""
    with np.errstate(over="ignore"):
        return float(-np.expm1(2 * (llnull - llf) / nobs)) + 0.0


def fit_table(results: BoostResults) -> pd.DataFrame:
    """Return each figure in the training rows and, after cross-validation, out of fold."""
    known, columns = figures(results), {}
    for heading, key in (("in-sample", "training"), ("cross-validated", "held_out")):
        if (own := known[key]) is not None:
            columns[heading] = own | {
                "pseudo_rsquared": cox_snell(own["llf"], results.llnull, known["wnobs"]),
                "deviance_explained": 1 - own["deviance"] / results.null_deviance,
            }
    return pd.DataFrame(columns).rename_axis("statistic")


def quantile_residuals(results: BoostResults) -> Array | None:
    """Return randomised quantile residuals, or None if the response has no distribution."""
    sample = results._data.sample
    law = results._loss.observed_distribution(sample, results._mu, results.scale)
    # A stream of its own: with the fit's bare seed it could replay the user's simulation.
    rng = np.random.default_rng([results._fit.controls.seed, len(sample), 1])
    return None if law is None else law.normal_scores(sample.y, rng)
