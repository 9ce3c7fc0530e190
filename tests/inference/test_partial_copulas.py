"""Partial copulas against data drawn from known copulas."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import ndtr, ndtri

from copulareg import CopulaBoost

N = 2000


def drawn(family, rotation, tau, seed=0):
    rng, kind = np.random.default_rng(seed), getattr(pv.BicopFamily, family)
    parameters = pv.Bicop(family=kind).tau_to_parameters(tau)
    copula = pv.Bicop(family=kind, rotation=rotation, parameters=parameters)
    w, v = rng.uniform(size=(2, N))
    u = copula.hinv2(np.asfortranarray(np.column_stack([w, v])))
    return copula, u, v, rng.normal(size=N)


def table_of(y, family="gaussian", **columns):
    return CopulaBoost(y, pd.DataFrame(columns), family).fit().partial_copula_table()


def correlated(seed=0):
    rng = np.random.default_rng(seed)
    z = np.sqrt(0.5) * (rng.normal(size=(N, 1)) + rng.normal(size=(N, 4)))
    return pd.DataFrame(z, columns=list("abcd")), rng


@pytest.mark.parametrize(
    ("family", "rotation", "tau"),
    [("gaussian", 0, 0.58), ("frank", 0, -0.3)]
    + [(name, turn, 0.6) for name in ("clayton", "gumbel") for turn in (0, 90, 180, 270)],
)
def test_the_family_tau_and_likelihood_are_those_of_the_data(family, rotation, tau):
    copula, u, v, idle = drawn(family, rotation, tau)
    table = table_of(ndtri(u), x=np.exp(ndtri(v)), idle=idle)
    row = table.loc["x"]
    assert (row.family, row.rotation, row.form) == (family, rotation, "plain")
    assert row.tau == pytest.approx(copula.tau, abs=0.04)
    ranks = pv.to_pseudo_obs(np.asfortranarray(np.column_stack([u, v])))
    oracle = pv.Bicop.from_data(ranks, controls=pv.FitControlsBicop(family_set=[copula.family]))
    assert row.aic == pytest.approx(oracle.aic(ranks), rel=1e-3)
    assert table.loc["idle", ["family", "tau", "aic"]].tolist() == ["indep", 0, 0]


def test_a_discrete_response_or_covariate_keeps_the_latent_tau():
    copula, u, v, idle = drawn("clayton", 0, 0.5)
    counts = table_of(stats.poisson.ppf(u, 2), "poisson", x=v, idle=idle).loc["x"]
    binary = table_of(1 * (u > 0.3), "binomial", x=v, idle=idle).loc["x"]
    graded = table_of(ndtri(u), x=np.floor(4 * v), idle=idle).loc["x"]
    for row in (counts, binary, graded):
        assert row.family == "clayton"
        assert row.tau == pytest.approx(copula.tau, abs=0.04)


@pytest.mark.parametrize("margin", [np.positive, lambda z: np.exp(z / 3)])
def test_gaussian_data_give_the_partial_correlation(margin):
    x, rng = correlated()
    y = x.a + 0.8 * x.b - 0.7 * x.c + rng.normal(size=N)
    precision = np.linalg.inv(np.cov(np.column_stack([y, x]).T))
    partial = -precision[0, 1:] / np.sqrt(precision[0, 0] * np.diag(precision)[1:])
    table = table_of(margin(y), **x.assign(b=np.exp(x.b))).loc[list("abcd")]
    np.testing.assert_allclose(table.tau, 2 / np.pi * np.arcsin(partial), atol=0.03)
    assert table.family["d"] == "indep"


def test_a_probit_response_gives_the_latent_partial_correlation():
    x, rng = correlated()
    table = table_of(1 * (x.a + x.b + rng.normal(size=N) > 0.5), "binomial", **x)
    unique = np.sqrt(1 / np.linalg.inv(0.5 + 0.5 * np.eye(4))[0, 0])
    assert table.tau["a"] == pytest.approx(2 / np.pi * np.arctan(unique), abs=0.04)
    assert (table.family[["c", "d"]] == "indep").all()


def test_a_covariate_that_only_follows_a_real_one_is_independent():
    x, rng = correlated()
    x["square"], x["flag"] = x.a**2 + rng.normal(0, 0.7, N), x.a + rng.normal(size=N) > 0
    table = table_of(x.a**2 + x.a + rng.normal(size=N), **x)
    assert (table.tau[["square", "flag", "b"]].abs() < 0.04).all()
    assert table.aic["a"] < -200


def test_a_u_shape_is_folded_at_its_turn():
    copula, u, folded, side = drawn("frank", 0, 0.5)
    v = np.where(ndtr(side) < 0.3, 0.3 * (1 - folded), 0.3 + 0.7 * folded)
    row = table_of(ndtri(u), x=v).loc["x"]
    assert (row.family, row.form, row.parameters["fulcrum"]) == ("frank", "folded", 0.3)
    assert row.tau == pytest.approx(copula.tau, abs=0.04)
    assert row.aic == pytest.approx(4 - 2 * row.loglik)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_factor_has_the_likelihood_of_its_levels(family):
    x, rng = correlated()
    x["g"], x["idle"] = rng.choice(list("pqrst"), N), rng.choice(list("pqrstuvw"), N)
    y = x.a + 0.6 * (x.g == "r") + rng.normal(size=N)
    x["y"], reference = (y, smf.ols) if family == "gaussian" else (1 * (y > 0), smf.probit)
    table = CopulaBoost.from_formula("y ~ a + g + idle", x).fit().partial_copula_table()
    gain = reference("y ~ a + g", x).fit(disp=0).llf - reference("y ~ a", x).fit(disp=0).llf
    assert table.loglik["g"] == pytest.approx(gain, rel=0.1)
    assert (table.form["g"], table.aic["g"]) == ("levels", pytest.approx(8 - 2 * table.loglik["g"]))
    assert table.family["idle"] == "indep"


def test_an_exposure_is_not_mistaken_for_an_effect():
    x, rng = correlated()
    x["years"] = np.exp(x.a + rng.normal(0, 0.5, N))
    x["y"] = rng.poisson(x.years * np.exp(0.4 * x.b))
    model = CopulaBoost.from_formula("y ~ a + b", x, "poisson", exposure="years")
    table = model.fit().partial_copula_table()
    assert table.family["a"] == "indep"
    assert table.tau["b"] > 0.15


def test_the_figures_do_not_follow_the_learning_rate():
    x, rng = correlated()
    model = CopulaBoost(x.a + 0.8 * x.b - 0.7 * x.c + 0.5 * x.d**2 + rng.normal(size=N), x)
    fits = [model.fit(learning_rate=rate, seed=k) for k, rate in enumerate([0.02, None, 0.3])]
    aics = [res.partial_copula_table().aic["a"] for res in fits]
    assert np.ptp(aics) < 0.05 * abs(aics[0])
    assert np.ptp([res.effect_table().share["a"] for res in fits]) < 0.02
