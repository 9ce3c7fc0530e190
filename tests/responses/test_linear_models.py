"""With every term linear, each family is the model that statsmodels fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from copulareg import CopulaBoost
from copulareg.exceptions import ConvergenceWarning
from copulareg.losses.glm.estimation import tweedie_log_density

TERMS = ["a", "b", "site"]
RIGHT = " + ".join(TERMS)


@pytest.fixture
def rows(truth):
    rows = truth.table(500, seed=1)
    return rows.assign(a=rows.a * 10 + 2000, time=np.ceil(rows.time))


def design(rows):
    return rows[["a", "b"]].assign(n=1.0 * (rows.site == "n"), w=1.0 * (rows.site == "w"))


def test_multinomial(truth, rows):
    res = truth.model("multinomial", rows, RIGHT, linear=TERMS).fit()
    oracle = sm.MNLogit(rows.kind, sm.add_constant(design(rows))).fit(cov_type="HC0", disp=0)
    assert list(res.params.columns) == ["y", "z"]
    np.testing.assert_allclose(res.params, oracle.params, rtol=1e-5)
    np.testing.assert_allclose(res.bse, oracle.bse, rtol=1e-4)
    np.testing.assert_allclose(res.conf_int(), oracle.conf_int(), rtol=1e-3)
    np.testing.assert_allclose(res.cov_params(), oracle.cov_params(), rtol=1e-3, atol=1e-8)
    np.testing.assert_allclose(res.predict(rows), oracle.predict(), atol=1e-6)
    for name in ("llf", "llnull", "aic", "df_model"):
        assert getattr(res, name) == pytest.approx(getattr(oracle, name))


def test_ordinal(truth, rows):
    res = truth.model("ordinal", rows, RIGHT, linear=TERMS).fit()
    model = OrderedModel(rows.grade, design(rows) - [2000, 0, 0, 0], distr="logit")
    oracle = model.fit(method="newton", cov_type="HC0", disp=0)
    np.testing.assert_allclose(res.params, oracle.params[:4], atol=1e-5)
    np.testing.assert_allclose(res.bse, oracle.bse[:4], rtol=1e-3)
    cuts = model.transform_threshold_params(oracle.params)[1:-1]
    np.testing.assert_allclose(res.thresholds - 2000 * res.params["a"], cuts, atol=1e-5)
    assert list(res.thresholds.index) == ["poor/fair", "fair/good", "good/best"]
    np.testing.assert_allclose(res.predict(rows), oracle.predict(), atol=1e-5)
    for name in ("llf", "llnull", "aic"):
        assert getattr(res, name) == pytest.approx(getattr(oracle, name))


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
def test_cox_with_heavy_ties(rows, delayed, stratified):
    # PHReg counts a row as at risk at its entry, so no entry is at an event time.
    rows["start"] = np.floor(rows.time * np.linspace(0, 0.9, 500)) + 0.5 if delayed else 0.0
    left, strata = "Surv(start, time, event)", rows.treated if stratified else None
    res = CopulaBoost.from_formula(f"{left} ~ {RIGHT}", rows, linear=TERMS, strata=strata).fit()
    x = design(rows) - [2000, 0, 0, 0]
    oracle = sm.PHReg(rows.time, x, rows.event, rows.start, strata, ties="efron").fit()
    np.testing.assert_allclose(res.params, oracle.params, atol=1e-6)
    assert res.llf == pytest.approx(oracle.llf)
    assert res.aic == pytest.approx(-2 * oracle.llf + 8)


def test_cox_errors_are_those_of_a_jackknife(truth, rows):
    rows = rows[:200].assign(start=lambda own: np.floor(own.time / 3))

    def fit(weights):
        formula, options = "Surv(start, time, event) ~ a + b", {"linear": ["a", "b"]}
        return CopulaBoost.from_formula(formula, rows, var_weights=weights, **options).fit()

    x = rows[["a", "b"]] - [2000, 0]
    res = fit(None)
    without = [
        sm.PHReg(own.time, x.drop(k), own.event, own.start + 0.5, ties="efron").fit().params
        for k, own in ((k, rows.drop(k)) for k in rows.index)
    ]
    np.testing.assert_allclose(res.bse, np.std(without, axis=0) * 199**0.5, rtol=0.07)
    np.testing.assert_allclose(fit(np.full(200, 1e-3)).bse, res.bse, rtol=1e-5)


def test_frequencies_are_repeated_rows(truth, rows, family):
    counts = np.arange(500) % 3 + 1
    weighted = truth.model(family, rows, RIGHT, linear=TERMS, freq_weights=counts).fit()
    repeated = truth.model(family, rows.loc[rows.index.repeat(counts)], RIGHT, linear=TERMS).fit()
    np.testing.assert_allclose(weighted.params, repeated.params, rtol=1e-5)
    np.testing.assert_allclose(weighted.bse, repeated.bse, rtol=1e-5)
    np.testing.assert_allclose(weighted.fit_table(), repeated.fit_table(), rtol=1e-6)


def counts(rng, mean, alpha):
    return rng.poisson(mean * rng.gamma(1 / alpha, alpha, len(mean)))


def amounts(rng, mean, power, dispersion):
    number = rng.poisson(mean ** (2 - power) / dispersion / (2 - power))
    scale = dispersion * (power - 1) * mean ** (power - 1)
    return rng.gamma(number * (2 - power) / (power - 1), scale)


def test_negative_binomial(rows):
    rows["y"] = counts(np.random.default_rng(0), np.exp(1 + 0.5 * rows.b) * rows.time / 5, 0.6)
    options = {"exposure": "time", "linear": ["b", "treated"], "estimate_family": True}
    res = CopulaBoost.from_formula("y ~ b + treated", rows, "negativebinomial", **options).fit()
    oracle = smf.negativebinomial("y ~ b + treated", rows, exposure=rows.time).fit(
        disp=0, gtol=1e-9
    )
    np.testing.assert_allclose([*res.params, res.family.alpha], oracle.params, atol=1e-5)
    assert res.aic == pytest.approx(oracle.aic)
    assert "alpha was estimated" in " ".join(res.summary().as_text().split())


@pytest.mark.parametrize("alpha", [0.1, 0.5, 3.0])
def test_alpha_is_recovered_under_a_curved_truth(truth, alpha):
    rows = truth.table(4000)
    rows["y"] = counts(np.random.default_rng(0), np.exp(1 + rows.a / 2 + np.cos(2 * rows.b)), alpha)
    given = sm.families.NegativeBinomial(alpha=1.0)
    res = CopulaBoost.from_formula("y ~ a + b", rows, given, estimate_family=True).fit()
    assert res.family.alpha == pytest.approx(alpha, rel=0.15)
    assert given.alpha == 1.0


@pytest.mark.parametrize("power", [1.15, 1.5, 1.8])
def test_the_power_is_recovered_for_rates_in_any_unit(truth, power):
    rows, rng = truth.table(3000), np.random.default_rng(0)
    years = rng.uniform(0.2, 2, 3000)
    rows["y"] = 1000 * amounts(rng, np.exp(rows.a / 2 + np.cos(2 * rows.b)), power, 2 / years)
    model = CopulaBoost.from_formula("y ~ a + b", rows, "tweedie", var_weights=years)
    assert model.fit(estimate_family=True).family.var_power == pytest.approx(power, abs=0.03)


@pytest.mark.parametrize("power", [1.05, 1.5, 1.95])
def test_the_tweedie_density_is_a_poisson_mixture_of_gammas(power):
    y, mean, dispersion = np.array([0, 0.1, 1, 3.0]), np.full(4, 2.0), np.array([1, 2, 0.01, 0.5])
    number = np.arange(1, 6000)[:, None]
    rate, scale = 2 ** (2 - power) / (2 - power), (power - 1) * 2 ** (power - 1)
    gammas = stats.gamma.pdf(
        y[1:], number * (2 - power) / (power - 1), scale=scale * dispersion[1:]
    )
    mixed = (stats.poisson.pmf(number, rate / dispersion[1:]) * gammas).sum(axis=0)
    found = tweedie_log_density(y, mean, dispersion, power)
    np.testing.assert_allclose(found, [-rate, *np.log(mixed)], rtol=1e-6)


def test_a_linear_term_is_freed_of_curved_confounding(truth, family):
    rows = truth.table(4000, seed=2)
    res = truth.model(family, rows, linear=["treated"]).fit()
    plain = truth.model(family, rows, "a + b + treated", linear=["a", "b", "treated"]).fit()
    planted = pd.Series([0.5, 0.0], ["y", "z"]) if family == "multinomial" else 0.5
    assert np.all(np.abs(res.params.loc["treated"] - planted) < 2.5 * res.bse.loc["treated"])
    assert np.any(np.abs(plain.params.loc["treated"] - planted) > 4 * plain.bse.loc["treated"])
    assert "treated" in res.summary().tables[1].as_text()


def test_a_power_at_the_end_of_its_range_warns(rows):
    rows["y"] = np.random.default_rng(0).poisson(np.exp(rows.b))
    with pytest.warns(ConvergenceWarning, match="family='poisson'"):
        CopulaBoost.from_formula("y ~ b", rows, "tweedie", estimate_family=True).fit()
