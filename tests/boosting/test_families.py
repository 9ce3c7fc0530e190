"""Every family and link, against statsmodels' GLM."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.genmod import families
from statsmodels.genmod.families import links, varfuncs

from copulareg import CopulaBoost
from copulareg.losses.glm.loss import GlmLoss
from copulareg.sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")


class Geometric(families.Family):
    """A user's family: failures before the first success."""

    links = safe_links = (links.Log,)

    def __init__(self):
        super().__init__(links.Log(), varfuncs.NegativeBinomial(alpha=1.0))

    def _resid_dev(self, endog, mu):
        saturated = self.loglike_obs(endog, np.maximum(endog, 1e-12))
        return 2 * (saturated - self.loglike_obs(endog, mu))

    def loglike_obs(self, endog, mu, var_weights=1.0, scale=1.0):
        return var_weights * (endog * np.log(mu) - (endog + 1) * np.log1p(mu))


def bernoulli(rng, mu):
    return 1.0 * (rng.random(len(mu)) < mu)


def gamma(rng, mu):
    return rng.gamma(4, mu / 4)


# family, the intercept and size of a linear predictor, and a sampler
CASES = {
    "logit": (families.Binomial(), -0.5, 1.0, bernoulli),
    "probit": (families.Binomial(links.Probit()), -0.3, 0.6, bernoulli),
    "cloglog": (families.Binomial(links.CLogLog()), -0.7, 0.6, bernoulli),
    "log-binomial": (families.Binomial(links.Log()), -1.6, 0.2, bernoulli),
    "gaussian": (families.Gaussian(), 3.0, 1.0, lambda rng, mu: rng.normal(mu)),
    "log-gaussian": (families.Gaussian(links.Log()), 2.0, 0.2, lambda rng, mu: rng.normal(mu)),
    "poisson": (families.Poisson(), 0.5, 0.4, lambda rng, mu: rng.poisson(mu)),
    "identity-poisson": (
        families.Poisson(links.Identity()),
        7.0,
        1.0,
        lambda rng, mu: rng.poisson(mu),
    ),
    "negative-binomial": (
        families.NegativeBinomial(alpha=0.5),
        0.5,
        0.4,
        lambda rng, mu: rng.negative_binomial(2, 2 / (2 + mu)),
    ),
    "gamma": (families.Gamma(links.Log()), 1.0, 0.4, gamma),
    "inverse-gamma": (families.Gamma(), 1.0, 0.12, gamma),
    "inverse-gaussian": (
        families.InverseGaussian(links.Log()),
        0.0,
        0.3,
        lambda rng, mu: rng.wald(mu, 5),
    ),
    "canonical-wald": (families.InverseGaussian(), 1.0, 0.12, lambda rng, mu: rng.wald(mu, 10)),
    "tweedie": (
        families.Tweedie(var_power=1.5),
        0.0,
        0.4,
        lambda rng, mu: rng.gamma(rng.poisson(2 * np.sqrt(mu)), np.sqrt(mu) / 2),
    ),
    "custom": (Geometric(), 0.5, 0.4, lambda rng, mu: rng.geometric(1 / (1 + mu)) - 1),
}
every_case = pytest.mark.parametrize("case", CASES)


def simulate(case, n, seed=0):
    family, intercept, size, draw = CASES[case]
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(size=(n, 4)), rng.integers(0, 2, n)])
    eta = intercept + size * (x @ [1.0, -0.6, 0.3, 0.0, 0.8])
    return family, x, draw(rng, family.link.inverse(eta)).astype(float)


@every_case
def test_the_score_is_the_derivative_of_the_deviance(case):
    family, x, y = simulate(case, 50)
    loss, sample = GlmLoss(family), Sample.of(x, y)
    eta = family.link(np.full(50, y.mean())) * np.linspace(0.95, 1.05, 50)
    score, weight = loss.derivatives(sample, eta)
    deviances = [family.resid_dev(y, family.link.inverse(eta + h)) ** 2 for h in (1e-6, -1e-6)]
    np.testing.assert_allclose(score, (deviances[1] - deviances[0]) / 4e-6, atol=1e-5, rtol=1e-5)
    np.testing.assert_allclose(weight, family.weights(family.link.inverse(eta)), rtol=1e-6)


@pytest.mark.parametrize("case", [case for case in CASES if case != "custom"])
@pytest.mark.parametrize("method", ["newton", "paper"])
def test_no_components_is_the_intercept_only_glm(case, method):
    family, x, y = simulate(case, 200)
    rng = np.random.default_rng(1)
    roles = {
        "offset": rng.uniform(0, 0.1, 200),
        "freq_weights": rng.integers(1, 4, 200),
        "var_weights": rng.uniform(0.5, 2, 200),
    }
    if isinstance(family.link, links.Log):
        roles["exposure"] = rng.uniform(0.5, 1, 200)
    glm = sm.GLM(y, np.ones(200), family, **roles).fit(tol=1e-12)
    res = CopulaBoost(y, x, family, **roles).fit(method, n_components=0)
    assert res.llf == pytest.approx(glm.llf, rel=1e-8)
    assert res.deviance == pytest.approx(glm.deviance, rel=1e-8)


@every_case
def test_a_linear_truth_costs_under_one_percent_against_the_glm(case):
    family, x, y = simulate(case, 25_000)
    train, test = slice(5000), slice(5000, None)
    glm = sm.GLM(y[train], sm.add_constant(x[train]), family).fit()
    res = CopulaBoost(y[train], x[train], family).fit()
    ours, theirs = res.predict(x[test]), glm.predict(sm.add_constant(x[test]))
    assert family.deviance(y[test], ours) < 1.01 * family.deviance(y[test], theirs)


@pytest.mark.parametrize("case", ["inverse-gamma", "identity-poisson", "log-binomial"])
@pytest.mark.parametrize("method", ["newton", "paper"])
def test_means_stay_valid_where_the_link_could_leave_the_range(case, method):
    family, x, y = simulate(case, 60)
    y = np.where(x[:, 0] > 0.5, y.max(), y) * np.where(x[:, 1] > 0.5, case == "inverse-gamma", 1)
    res = CopulaBoost(y, x, family).fit(method, n_components=40, learning_rate=1.0)
    mu = res.predict(np.random.default_rng(0).normal(0, 10, (500, 5)))
    assert np.isfinite(res.llf) and np.isfinite(mu).all() and (mu > 0).all()
    assert case != "log-binomial" or (mu < 1).all()


@pytest.mark.parametrize(
    "case", ["gaussian", "gamma", "inverse-gamma", "canonical-wald", "tweedie"]
)
@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_units_do_not_matter(case, unit):
    family, x, y = simulate(case, 300)
    rescaled = x * [1e6, 1e-6, 3.7, 1, 1] + [0, 0, 100, 0, 0]
    res, other = CopulaBoost(y, x, family).fit(), CopulaBoost(y * unit, rescaled, family).fit()
    assert other.n_components == res.n_components > 0
    np.testing.assert_allclose(other.predict(rescaled) / unit, res.predict(x), rtol=1e-5, atol=1e-5)


def test_a_small_table_of_counts_fits_as_its_single_trials_do():
    """Sixteen cells, as successes and failures, as proportions, and as rows with frequencies."""
    rng = np.random.default_rng(0)
    cells = pd.DataFrame([(a, b) for a in range(4) for b in range(4)], columns=["a", "b"])
    truth = 1 / (1 + np.exp(1 - 0.5 * cells.a + 0.3 * cells.b))
    cells["yes"] = rng.binomial(400, truth)
    cells["no"], cells["share"], cells["trials"] = 400 - cells.yes, cells.yes / 400, 400
    long = cells.melt(["a", "b"], ["yes", "no"], "outcome", "count")
    models = [
        CopulaBoost.from_formula("yes + no ~ a + b", cells),
        CopulaBoost.from_formula("share ~ a + b", cells, "binomial", var_weights="trials"),
        CopulaBoost.from_formula("outcome ~ a + b", long, freq_weights="count"),
    ]
    for model in models:
        np.testing.assert_allclose(model.fit().predict(cells), truth, atol=0.05)


def test_frequency_weights_are_repeated_rows():
    family, x, y = simulate("poisson", 150)
    counts = np.random.default_rng(0).integers(1, 4, 150)
    weighted = CopulaBoost(y, x, family, freq_weights=counts).fit()
    repeated = CopulaBoost(y.repeat(counts), x.repeat(counts, axis=0), family).fit()
    np.testing.assert_allclose(weighted.predict(x), repeated.predict(x), rtol=1e-6)
    assert weighted.llf == pytest.approx(repeated.llf)


def test_fractional_frequencies_do_not_leak_between_folds():
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(200, 4)), rng.normal(size=200), rng.uniform(3, 9, 200)
    res = CopulaBoost(y, x, freq_weights=weights).fit()
    assert res.fittedvalues.std() < 0.25  # with copies in different folds it learns the noise
