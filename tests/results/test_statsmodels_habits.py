"""What users of statsmodels and joblib will try, and `compare` with every kind of GLM."""

import threading

import joblib
import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.model_selection import KFold
from statsmodels.gam.api import BSplines, GLMGam

from copulareg import CopulaBoost, compare
from copulareg.boosting.run import Run
from copulareg.exceptions import DataError


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.uniform(-2, 2, (200, 2)), columns=["a", "b"], index=np.arange(200) + 7)
    counts = rng.poisson(np.exp(np.sin(rows.a) + rows.b / 4))
    return rows.assign(y=counts, paid=rng.gamma(counts), years=rng.uniform(1, 2, 200))


@pytest.fixture(scope="module")
def res(rows):
    return CopulaBoost.from_formula("y ~ a + b", rows, "poisson").fit(n_components=30)


def test_a_penalised_and_a_constrained_glm_are_refitted_as_they_were_fitted(rows, res):
    family, x = sm.families.Poisson(), sm.add_constant(rows[["a", "b"]])
    knots = {"lower_bound": -2, "upper_bound": 2, "spacing": "equal"}

    def gam(train):
        splines = BSplines(rows.a.to_numpy(), df=[30], degree=[3], knot_kwds=[knots])
        splines.basis, splines.nobs = splines.basis[train], len(train)
        own = rows.iloc[train]
        return GLMGam(own.y, x.iloc[train, [0, 2]], splines, 5.0, family).fit()

    def bound(train):
        return sm.GLM(rows.y.iloc[train], x.iloc[train], family).fit_constrained("a = b")

    models = {"ours": res, "gam": gam(np.arange(200)), "bound": bound(np.arange(200))}
    table = compare(models, cv=KFold(3))
    for name, fit in (("gam", gam), ("bound", bound)):
        means = [
            np.exp(models[name].model.exog[test] @ fit(train).params)
            for train, test in KFold(3).split(x)
        ]
        assert table.deviance_cv[name] == pytest.approx(
            family.deviance(rows.y, np.concatenate(means)), rel=1e-4
        )
        assert table.aic[name] == pytest.approx(models[name].aic)


def test_a_glm_that_cannot_be_repeated_is_refused(rows, res):
    glm = sm.GLM(rows.y, sm.add_constant(rows[["a", "b"]]), sm.families.Poisson())
    unfinished = glm.fit(maxiter=1)
    with pytest.raises(ValueError, match="cv=None"):
        compare([res, unfinished])
    assert compare([res, unfinished], cv=None).llf["GLM"] == unfinished.llf


def test_tweedie_likelihoods(rows):
    family = sm.families.Tweedie(var_power=1.4)
    glm = sm.GLM(rows.paid, sm.add_constant(rows[["a", "b"]]), family).fit()
    ours = CopulaBoost.from_formula("paid ~ a + b", rows, family).fit()
    assert compare([ours, glm], cv=None).aic["GLM"] == pytest.approx(glm.aic)
    quasi = sm.families.Tweedie(var_power=1.4, eql=True)
    res = CopulaBoost.from_formula("paid ~ a + b", rows, quasi).fit()
    assert -np.inf < res.llnull < res.llf_cv < res.llf < np.inf
    assert res.importance().sum() == pytest.approx(1)
    paid = rows[rows.paid > 0]
    null = CopulaBoost.from_formula("paid ~ a", paid, quasi).fit(n_components=0)
    assert null.llf == pytest.approx(sm.GLM(paid.paid, np.ones(len(paid)), quasi).fit().llf)


def test_statsmodels_spellings(res, rows):
    assert res.pseudo_rsquared("McFadden") == res.pseudo_rsquared("mcf") != res.pseudo_rsquared()
    assert res.pseudo_rsquared("cox-snell") == res.pseudo_rsquared()
    prediction = res.bootstrap(3).get_prediction(rows[:3])
    assert prediction.conf_int("endpoint").equals(prediction.conf_int())
    for meant_otherwise in ("delta", 0.1):
        with pytest.raises(ValueError, match="True or False"):
            prediction.conf_int(meant_otherwise)


def test_a_training_row_is_plotted_by_its_label(rows):
    matplotlib.use("agg")
    res = CopulaBoost.from_formula("y ~ a + b", rows, "poisson", exposure="years").fit()
    titles = [res.plot_contributions(row).axes[0].get_title("right") for row in (9, rows.loc[[9]])]
    assert titles[0] == titles[1]
    with pytest.raises(DataError, match="No training rows have the label 0"):
        res.plot_contributions(0)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_joblibs_configured_number_of_workers_is_used(rows, monkeypatch, n_jobs):
    threads, advance = set(), Run.advance
    monkeypatch.setattr(
        Run, "advance", lambda *given: threads.add(threading.get_ident()) or advance(*given)
    )
    with joblib.parallel_config(n_jobs=n_jobs):
        CopulaBoost.from_formula("y ~ a", rows).fit()
    assert (threads != {threading.get_ident()}) == (n_jobs == 2)
