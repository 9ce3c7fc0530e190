"""The coefficients of linear terms, with the other covariates partialled out of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from copulareg._typing import Array, Json
from copulareg.boosting import fit as boosting
from copulareg.boosting.linear import LinearPart, by_predictor
from copulareg.boosting.working_glm import plain_glm, ridge_rows, row_weight
from copulareg.exceptions import SeparationWarning, warn
from copulareg.fitted.state import Coefficients
from copulareg.inference.refits import reach, student_df
from copulareg.inference.resampling import Resampler
from copulareg.inference.targeted.crossfit import CrossFit, Models
from copulareg.inference.targeted.sieve import Sieve
from copulareg.inference.targeted.variance import Units, ridge_sandwich
from copulareg.losses import Loss, RowLoss
from copulareg.losses.base import gram
from copulareg.sample import Features, Sample

_EXPECTATION_ROWS = 200_000
_MOST_FITS = 3
_SETTLED = 1.0  # a step of fewer standard errors than this leaves the folds as they were
_COLLINEAR = 5.0  # the root of a variance inflation factor
_DIVERGED = 15.0  # link units between two rows


def fit_with_linear_terms(
    fit_given: Callable[[LinearPart], boosting.Fit],
    features: Features,
    names: list[str],
    sample: Sample,
    loss: Loss,
    groups: Array | None,
) -> tuple[boosting.Fit, Coefficients]:
    """Return the fit and its coefficients; `fit_given` boosts with given coefficients."""
    loss = loss.prepared(sample)
    part = LinearPart.plainly(features, sample, loss)
    _warn_of_divergence(part, names, sample, loss)
    fitted = fit_given(part)
    if not len(fitted.constraints.rule(sample.variables).entrants):
        return fitted, _of_a_glm(fitted, part, names, sample, groups)
    expected: list[Models] = []
    for attempt in range(1, _MOST_FITS + 1):
        cross = CrossFit.of(fitted, sample, groups)
        units = Units.of(Resampler.of(fitted, sample, groups, 0), cross.pieces, cross.origin)
        own = features(cross.pieces.x)
        scaled = (own - own.mean(axis=0)) / own.std(axis=0)
        expected = expected or [
            cross.expectation(values, features.sources, _EXPECTATION_ROWS) for values in scaled.T
        ]
        step, covariance = _partialled_step(cross, units, own, features.sources, expected)
        part = replace(part, coefficients=part.coefficients + by_predictor(step, loss))
        if attempt == _MOST_FITS or (step.ravel() ** 2 <= _SETTLED**2 * np.diag(covariance)).all():
            break
        fitted = fit_given(part)
    ensemble = replace(fitted.ensemble, linear=part)
    final = boosting.extend(replace(fitted, ensemble=ensemble), sample, 0, progress=False)
    fitted = replace(fitted.under(final.loss), ensemble=final.ensemble, df=final.df)
    return fitted, Coefficients(names, _free(part.coefficients), covariance, units.n_clusters)


def _free(by_class: Array) -> Array:
    """Return coefficients; of several predictors, those of each later one against the first."""
    return by_class if by_class.ndim == 1 else by_class[:, 1:] - by_class[:, :1]


def _partialled_step(
    cross: CrossFit, units: Units, own: Array, sources: Array, expected: list[Models]
) -> tuple[Array, Array]:
    """Regress on the terms, beside what the other covariates predict of them."""
    pieces = cross.pieces
    columns = [one.linear(pieces.x) for one in expected]
    sieve = Sieve.of(cross, sources)
    lines = sieve.standardise(pieces.x)
    adjusters = np.column_stack([*columns, lines, sieve.bends(lines)])
    adjusters = (adjusters - adjusters.mean(axis=0))[:, np.ptp(adjusters, axis=0) > 1e-3]
    beta = plain_glm(own, adjusters, pieces, cross.eta, cross.loss)
    regressors = np.column_stack([np.ones(len(own)), own, adjusters])
    eta, kept = cross.eta + cross.loss.change(regressors, beta.ravel()), slice(1, 1 + own.shape[1])
    regressors[:, kept] = (own - own.mean(axis=0)) / own.std(axis=0)
    ridge = ridge_rows(adjusters, pieces, cross.loss) * row_weight(pieces, cross.eta, cross.loss)
    penalty = np.repeat([0, ridge], [kept.stop, adjusters.shape[1]])
    covariance = ridge_sandwich(regressors, eta, penalty, units, cross.loss)
    spreads, skipped = own.std(axis=0).repeat(cross.loss.n_free), cross.loss.n_free
    places = slice(skipped, skipped + len(spreads))
    return beta[kept], covariance[places, places] / np.outer(spreads, spreads)


def _of_a_glm(
    fitted: boosting.Fit, part: LinearPart, names: list[str], sample: Sample, groups: Array | None
) -> Coefficients:
    """With every term linear, the intercept means something too, and the errors are HC0's."""
    units = Units.of(Resampler.of(fitted, sample, groups, 0), sample, np.arange(len(sample)))
    regressors = np.column_stack([np.ones(len(sample)), part.features(sample.x)])
    ensemble, loss = fitted.ensemble, fitted.loss
    eta = replace(ensemble, correction=0.0).predict(sample.x) + sample.offset
    beta = _free(np.concatenate([[ensemble.intercept], part.coefficients]))
    covariance = _sandwich(regressors, eta, units, loss)
    covariance *= 1.0 if groups is None else units.inflation(len(beta))
    first = int(not loss.has_intercept)
    names = ["Intercept", *names][first:]
    return Coefficients(names, beta[first:], covariance[first:, first:], units.n_clusters)


def _sandwich(regressors: Array, eta: Array, units: Units, loss: Loss) -> Array:
    """Return the robust covariance, from the observed information."""
    sample = units.pieces
    # Orthonormal regressors keep the inverse exact, whatever their units and origins.
    orthonormal, upper = np.linalg.qr(regressors)
    information = loss.newton(sample, eta, orthonormal)[1]
    if isinstance(loss, RowLoss):  # whose own is the expected one
        step = 1e-5 * min(loss.link_unit(sample), float(np.abs(eta).max()) or 1.0)
        below, above = (loss.derivatives(sample, eta + shift)[0] for shift in (-step, step))
        information = gram(orthonormal, (below - above) / (2 * step))
    inverse = np.linalg.solve(np.kron(upper, np.eye(loss.n_free)), np.linalg.inv(information))
    return np.asarray(inverse @ units.of_scores(orthonormal, eta, loss) @ inverse.T)


def _warn_of_divergence(part: LinearPart, names: list[str], sample: Sample, loss: Loss) -> None:
    own = part.features(sample.x)
    low, high = np.quantile(own, [0.01, 0.99], axis=0)
    moves = np.abs(part.coefficients).reshape(len(low), -1).max(axis=1) * np.where(
        high > low, high - low, 1.0
    )
    # Nearly collinear terms, such as sex and year:sex, have large coefficients that cancel.
    inflations = np.diag(np.linalg.pinv(np.atleast_2d(np.corrcoef(own, rowvar=False))))
    moves *= np.minimum(_COLLINEAR / np.sqrt(inflations), 1)
    if moves.max() > _DIVERGED * loss.link_unit(sample):
        warn(
            f"The coefficient of {names[moves.argmax()]!r} runs off to infinity, as its rows have "
            "only one outcome. Its standard error and p-value mean nothing: merge its level with "
            "another, or leave it out of linear=.",
            SeparationWarning,
        )


def coefficient_table(found: Coefficients, classes: list[Any], alpha: float = 0.05) -> pd.DataFrame:
    """Return coef, se, statistic, pvalue, lower and upper."""
    found = replace(found, values=found.values.ravel())
    df = student_df(0, found.n_clusters)
    errors = np.sqrt(np.diag(found.covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = np.nan_to_num(found.values / errors, posinf=np.inf, neginf=-np.inf)
    columns: Json = {"coef": found.values, "se": errors, "statistic": statistics}
    columns["pvalue"] = 2 * stdtr(min(df, 1e12), -np.abs(statistics))
    columns["lower"], columns["upper"] = found.values + np.outer([-1, 1], reach(df, alpha) * errors)
    index, order = coefficient_labels(found, classes)
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, index)


def coefficient_labels(found: Coefficients, classes: list[Any]) -> tuple[pd.Index, Array]:
    """Return the terms, class by class if there are classes, and their places in the values."""
    order = np.arange(found.values.size).reshape(len(found.names), -1).T.ravel()
    if not classes:
        return pd.Index(found.names), order
    return pd.MultiIndex.from_product([classes[1:], found.names], names=["class", None]), order
