"""Pair-copulas and their estimation, against pyvinecopulib."""

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import optimize

from copulareg.margins.uniforms import Uniforms
from copulareg.vines.likelihood.estimate import fit_pair
from copulareg.vines.likelihood.families import DEFAULT_FAMILIES, FAMILIES
from copulareg.vines.likelihood.pair import FittedPair

PAIRS = [
    *(FittedPair("gaussian", 0, rho) for rho in (-0.97, -0.6, 0.1, 0.9)),
    *(FittedPair("frank", 0, theta) for theta in (-9.0, 0.4, 15.0)),
    *(FittedPair("clayton", *case) for case in ((0, 0.2), (90, 1.5), (180, 6.0), (270, 0.7))),
    *(FittedPair("gumbel", *case) for case in ((0, 4.0), (90, 1.1), (180, 1.6), (270, 2.2))),
]
TYPES = ["cc", "cd", "dc", "dd"]


def oracle(pair, types="cc"):
    family, parameters = getattr(pv.BicopFamily, pair.family), np.array([[pair.parameter]])
    return pv.Bicop.from_family(family, pair.rotation, parameters, var_types=list(types))


def observe(pair, types, cuts=(1 / 3, 2 / 3)):
    """Simulate, cut the discrete variables, and return our layout and the oracle's."""
    draws = oracle(pair).sample(300, seeds=[1]).T
    ends, levels = np.array([0, *cuts, 1]), np.digitize(draws, cuts)
    first, second = (
        Uniforms.of(ends[k], ends[k + 1]) if kind == "d" else Uniforms.of(u)
        for u, k, kind in zip(draws, levels, types, strict=True)
    )
    columns = [first.limits[-1], second.limits[-1], first.limits[0], second.limits[0]]
    return first, second, np.asfortranarray(np.column_stack(columns[: 2 if types == "cc" else 4]))


@pytest.mark.parametrize("types", TYPES)
@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_conditional_distributions(pair, types):
    u, v, data = observe(pair, types)
    assert_allclose(pair.condition(u, v).limits[-1], oracle(pair, types).hfunc2(data), atol=2e-5)
    assert_allclose(
        pair.swapped().condition(v, u).limits[-1], oracle(pair, types).hfunc1(data), atol=2e-5
    )


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_density_and_tau(pair):
    data = observe(pair, "cc")[2]
    assert_allclose(pair.density(*data.T), oracle(pair).pdf(data), rtol=1e-7)
    assert pair.tau == pytest.approx(oracle(pair).tau, abs=1e-6)


@pytest.mark.parametrize("types", TYPES)
@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_estimate_is_the_maximum_of_the_likelihood(pair, types):
    u, v, data = observe(pair, types)
    fitted = fit_pair(u, v, np.ones(len(data)), [pair.family])

    def cost(theta):
        return -oracle(FittedPair(pair.family, fitted.rotation, theta), types).loglik(data)

    bounds = {"gaussian": (-0.999, 0.999), "frank": (-30, 31), "clayton": (1e-4, 20)}
    best = optimize.minimize_scalar(cost, bounds=bounds.get(pair.family, (1, 20)))
    assert fitted.parameter == pytest.approx(best.x, rel=1e-3, abs=1e-3)
    assert fitted.loglik == pytest.approx(-best.fun, abs=1e-3)


@pytest.mark.parametrize("types", ["cc", "dc"])
@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_aic_picks_what_pyvinecopulib_picks(pair, types):
    u, v, data = observe(pair, types, cuts=(0.45, 0.8))
    families = [getattr(pv.BicopFamily, name) for name in DEFAULT_FAMILIES]
    controls = pv.FitControlsBicop(family_set=families)
    expected = pv.Bicop.from_data(data, controls=controls, var_types=list(types))
    fitted = fit_pair(u, v, np.ones(len(data)), DEFAULT_FAMILIES)
    assert (fitted.family, fitted.rotation) == (expected.family.name, expected.rotation)


@pytest.mark.parametrize("cuts", [(0.7,), (0.5,), (0.2, 0.5)])
@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_reversing_the_levels_only_rotates_the_copula(pair, cuts):
    u, v, _ = observe(pair, "dc", cuts)
    plain, mirrored = (fit_pair(w, v, np.ones(300), DEFAULT_FAMILIES) for w in (u, u.reflected()))
    assert (mirrored.family, mirrored.tau) == (plain.family, pytest.approx(-plain.tau))


def test_weights_count_as_repeated_rows():
    u, v, _ = observe(PAIRS[-1], "dc")
    weights = np.arange(300) % 3 + 1
    rows = np.repeat(np.arange(300), weights)
    repeated = fit_pair(u.take(rows), v.take(rows), np.ones(len(rows)), DEFAULT_FAMILIES)
    weighted = fit_pair(u, v, weights, DEFAULT_FAMILIES)
    assert weighted.parameter == pytest.approx(repeated.parameter)
    assert weighted.loglik == pytest.approx(repeated.loglik)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("types", TYPES)
def test_perfect_dependence_and_extreme_values_stay_finite(family, types):
    draws = np.concatenate([[0.0, 1.0], np.linspace(0.01, 0.99, 50)])
    cut = Uniforms.of(0.5 * (draws > 0.5), 0.5 + 0.5 * (draws > 0.5))
    u, v = (cut if kind == "d" else Uniforms.of(draws) for kind in types)
    fitted = fit_pair(u, v, np.ones(len(draws)), [family])
    assert fitted.tau > 0.85
    assert np.isfinite(fitted.conditional_cdf(draws[:, None], v)).all()
