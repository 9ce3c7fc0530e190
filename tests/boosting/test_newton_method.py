"""What the default method recovers from a known truth."""

import numpy as np
import pytest
from scipy.special import expit

from copulareg import CopulaBoost

TRUTHS = {
    "linear": lambda x: x[:, 0] - 0.7 * x[:, 1] + 0.5 * x[:, 2] + x[:, 8] - 0.5,
    "U-shape": lambda x: x[:, 0] ** 2 - 1,
    "sine": lambda x: 1.5 * np.sin(2 * x[:, 0]),
    "step": lambda x: 2.0 * (x[:, 0] > 0.4) - 1,
    "product": lambda x: 1.5 * x[:, 0] * x[:, 1],
    "XOR": lambda x: 2.0 * (x[:, 8] != x[:, 9]) - 1,
    "three-way": lambda x: 1.5 * x[:, 0] * x[:, 1] * x[:, 2],
}


def covariates(rng, n):
    return np.column_stack([rng.normal(size=(n, 8)), rng.integers(0, 2, (n, 2))])


def expected_deviances(truth, seed, **options):
    """On fresh rows: of the intercept, the fit and the truth."""
    rng = np.random.default_rng(seed)
    x, new = covariates(rng, 2000), covariates(rng, 10_000)
    y, p = 1.0 * (rng.random(2000) < expit(truth(x))), expit(truth(new))
    fitted = CopulaBoost(y, x).fit(**options).predict(new)
    return [-2 * np.mean(p * np.log(q) + (1 - p) * np.log1p(-q)) for q in (y.mean(), fitted, p)]


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_default_fit_recovers_most_of_the_attainable_gain(name, seed):
    null, ours, best = expected_deviances(TRUTHS[name], seed)
    assert null - ours >= 0.9 * (null - best)


@pytest.mark.parametrize("stopping", ["cv", "ic"])
@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_costs_almost_nothing(stopping, seed):
    null, ours, _ = expected_deviances(lambda x: 0 * x[:, 0], seed, stopping=stopping)
    assert ours <= 1.005 * null


def test_the_information_criterion_finds_a_signal():
    null, ours, best = expected_deviances(TRUTHS["linear"], 0, stopping="ic")
    assert null - ours >= 0.9 * (null - best)


@pytest.mark.parametrize("family", ["gaussian", "frank", "clayton", "gumbel"])
def test_one_family_alone_fits_a_bend_and_an_interaction(family):
    rng = np.random.default_rng(0)
    x = covariates(rng, 600)
    mean = np.abs(x[:, 0]) + x[:, 1] * x[:, 8] + x[:, 9]
    res = CopulaBoost(mean + rng.normal(0, 0.5, 600), x).fit(copulas=[family])
    assert set(res.pair_copula_table().family) - {"indep"} == {family}
    assert np.mean((res.fittedvalues - mean) ** 2) < 0.12 * mean.var()


def test_the_gains_of_a_components_edges_sum_to_its_gain():
    rng = np.random.default_rng(0)
    x = covariates(rng, 400)
    res = CopulaBoost(rng.poisson(np.exp(x[:, 0] * x[:, 8] / 2)), x, "poisson").fit(n_components=20)
    edges = res.pair_copula_table().query("aic_kind == 'conditional'")
    gains = edges.groupby("component").loglik.sum()
    np.testing.assert_allclose(gains, res.component_table().gain, atol=1e-9)
    np.testing.assert_allclose(edges.aic, 2 * edges.parameters.map(len) - 2 * edges.loglik)


def test_one_strong_covariate_among_thousands_comes_first():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 1500))
    with pytest.warns(UserWarning):
        model = CopulaBoost(x[:, -1] + rng.normal(0, 0.1, 100), x)
    res = model.fit(n_components=30)
    assert res.components[0].covariates[0] == "x1500"
    assert res.importance()["x1500"] > 0.9


def test_more_rows_than_one_window_are_all_used():
    rng = np.random.default_rng(0)
    x = np.sort(rng.normal(size=(80_000, 2)), axis=0)  # an order that a window must not inherit
    rng.shuffle(x[:, 1])
    mean = np.abs(x[:, 0]) + x[:, 1]
    res = CopulaBoost(mean + rng.normal(size=len(x)), x).fit(n_components=100)
    assert np.mean((res.fittedvalues - mean) ** 2) < 0.005
