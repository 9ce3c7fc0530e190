"""Conditional distributions of a D-vine, against integrals of pyvinecopulib's density."""

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import special

from copulareg.margins.distributions import DiscreteMargin
from copulareg.margins.tally import Tally
from copulareg.margins.uniforms import Uniforms
from copulareg.vines.likelihood.expectation import Steps
from copulareg.vines.likelihood.families import FAMILIES
from copulareg.vines.likelihood.growth import VineFitter

N = 600
ONES = np.ones(N)
COVARIATE_TYPES = ["ccc", "ddd", "cdc", "dcd"]


def simulate(types):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(N, 3)) + rng.exponential(size=(N, 1)) * [1, -1, 0.7]
    y = x @ [0.5, 0.4, -0.4] + rng.gamma(3, 0.5, size=N)
    discrete = np.array([kind == "d" for kind in types])
    return np.where(discrete, np.digitize(x, [-0.5, 0.5]), x), discrete, y


def fit(x, discrete, u):
    return VineFitter(x, discrete, ONES, "gaussian", FAMILIES).fit(u, range(3)).vine


def density(vine, types, row, lower, upper):
    """Evaluate, for one row of covariates, the vine that `edges()` describes."""
    trees = [[], [], []]
    for edge in vine.edges():
        family = getattr(pv.BicopFamily, edge.family)
        parameters = np.array([list(edge.parameters.values())])
        trees[edge.tree - 1].append(pv.Bicop.from_family(family, edge.rotation, parameters))
    model = pv.Vinecop.from_structure(
        pv.DVineStructure([1, 2, 3, 4]), pair_copulas=trees, var_types=list(types)
    )
    limits = np.array([k.margin.uniforms(row[[k.column]]).limits[[-1, 0], 0] for k in vine.members])
    above, below = (np.tile(limit, (len(upper), 1)) for limit in limits.T)
    return model.pdf(np.asfortranarray(np.column_stack([upper, above, lower, below])))


@pytest.mark.parametrize("types", COVARIATE_TYPES)
def test_continuous_response_against_numerical_integration(types):
    x, discrete, y = simulate(types)
    tally = Tally(y, ONES)
    vine = fit(x, discrete, Uniforms.of(tally.ranks()))
    z = np.arange(-5.9975, 6, 0.005)
    u = special.ndtr(z)
    mass = np.array([density(vine, "c" + types, row, u, u) for row in x[:6]]) * np.exp(-z * z / 2)
    mass /= mass.sum(axis=1, keepdims=True)

    mean = mass @ np.quantile(y, u)
    assert np.ptp(mean) > 0.4
    assert_allclose(Steps.local_medians(tally, 2000).mean(vine, x[:6]), mean, atol=2e-3)
    assert_allclose(Steps.local_medians(tally, 20).mean(vine, x[:6]), mean, atol=0.08)

    given, below_median = vine.given(x[:6]), mass[:, z < 0].sum(axis=1)[None]
    assert_allclose(vine.cdf(np.array([[0.5]]), given), below_median, atol=1e-4)
    assert_allclose(vine.quantile(below_median, given), 0.5, atol=1e-3)


@pytest.mark.parametrize("types", COVARIATE_TYPES)
def test_discrete_response_against_a_sum_of_probabilities(types):
    x, discrete, y = simulate(types)
    y = np.digitize(y, np.quantile(y, [0.3, 0.6, 0.9])) ** 2.0
    tally = Tally(y, ONES)
    vine = fit(x, discrete, DiscreteMargin.fit(tally).uniforms(y))
    ends = np.array([0, 0.3, 0.6, 0.9, 1])
    mass = np.array([density(vine, "d" + types, row, ends[:-1], ends[1:]) for row in x[:6]])
    mass *= np.diff(ends)
    mean = mass @ [0, 1, 4, 9] / mass.sum(axis=1)
    assert_allclose(Steps.exact(tally).mean(vine, x[:6]), mean, atol=1e-4)


def test_many_rows_give_the_same_means_as_few():
    x, discrete, y = simulate("cdc")
    tally = Tally(y, ONES)
    vine, steps = fit(x, discrete, Uniforms.of(tally.ranks())), Steps.local_medians(tally, 20)
    assert_allclose(steps.mean(vine, np.tile(x, (30, 1))), np.tile(steps.mean(vine, x), 30))
