import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from copulareg.margins.distributions import EmpiricalMargin, fit_margin, margin_from_dict
from copulareg.margins.tally import Tally

RNG = np.random.default_rng(0)
SKEWED = RNG.gamma(2, size=3000)
ONES = np.ones(len(SKEWED))
KINDS = [(False, "gaussian"), (False, "empirical"), (True, "gaussian")]


def test_weighted_ranks_and_quantiles_equal_those_of_repeated_rows():
    x, weights = SKEWED[:50].round(1), np.arange(50) % 3 + 1
    tally, repeated = Tally(x, weights), np.repeat(x, weights)
    q = np.linspace(0, 1, 41)
    assert_allclose(tally.quantile(q), np.quantile(repeated, q))
    ranks = stats.rankdata(repeated) / (len(repeated) + 1)
    assert_allclose(np.repeat(tally.ranks(), weights), ranks)


def test_gaussian_margin_uses_the_sample_mean_and_sd():
    u = fit_margin(SKEWED, ONES, False, "gaussian").uniforms(SKEWED)
    assert_allclose(u.limits[0], stats.norm.cdf(stats.zscore(SKEWED, ddof=1)), atol=1e-9)


@pytest.mark.parametrize(
    "x", [SKEWED, np.maximum(SKEWED, 1), np.where(SKEWED // 1 == 1, 1, SKEWED)]
)
def test_empirical_margin_follows_mean_ranks_with_few_knots(x):
    margin = fit_margin(x, ONES, False, "empirical")
    assert len(margin.knots) == 101
    assert_allclose(margin.uniforms(x).limits[0], stats.rankdata(x) / 3001, atol=0.03)


def test_empirical_cdf_and_quantile_are_inverse_and_keep_an_atom():
    margin = EmpiricalMargin.fit(Tally(np.maximum(SKEWED - 1, 0), ONES))
    q = np.linspace(0.35, 0.99, 20)
    assert_allclose(margin.cdf(margin.quantile(q)), q)
    assert margin.quantile(0.2) == 0
    assert_allclose(margin.cdf(np.array([-1, 0, 99])), [0, (SKEWED <= 1).mean(), 1], atol=0.03)


def test_discrete_margin_gives_both_limits_and_maps_new_values_to_the_nearest_level():
    margin = fit_margin(np.array([0.0, 0, 2, 7]), np.ones(4), True, "gaussian")
    u = margin.uniforms(np.array([0, 2, 7, -5, 3, 50]))
    assert_allclose(u.limits, np.tile([[0, 0.5, 0.75], [0.5, 0.75, 1]], 2), atol=1e-9)
    assert_array_equal(margin.quantile(np.array([0.5, 0.51, 0.99])), [0, 2, 7])
    assert_array_equal(margin.cdf(np.array([-1, 0, 6.9, 7])), [0, 0.5, 0.75, 1])


@pytest.mark.parametrize(("discrete", "kind"), KINDS)
def test_margins_survive_json_and_ignore_units(discrete, kind):
    x, new = SKEWED.round(), np.array([-1e9, 0, 1.5, 2, 3.3, 1e9])
    margin = fit_margin(x, ONES, discrete, kind)
    loaded = margin_from_dict(json.loads(json.dumps(margin.to_dict())))
    rescaled = fit_margin(0.1 * x + 7, ONES, discrete, kind)
    assert_array_equal(loaded.uniforms(new).limits, margin.uniforms(new).limits)
    assert_allclose(rescaled.uniforms(0.1 * new + 7).limits, margin.uniforms(new).limits)
