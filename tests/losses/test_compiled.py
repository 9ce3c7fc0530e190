"""The compiled derivatives, and the quick deviances of many stages, against statsmodels."""

import numba
import numpy as np
import pytest
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from copulareg.losses import as_loss
from copulareg.losses.compiled import IN_PYTHON, derivatives, exp
from copulareg.sample import Sample

NAMES = ["gaussian", "binomial", "poisson", "gamma", "inversegaussian", "tweedie"]
compiled = numba.njit(lambda *arguments: derivatives(*arguments))


def rows(name):
    rng = np.random.default_rng(0)
    y = rng.random(50) if name == "binomial" else rng.gamma(2, size=50)
    return y, rng.normal(size=50), rng.uniform(0.5, 2, 50)


def test_the_exponential_keeps_its_stated_accuracy():
    x = np.random.default_rng(0).uniform(-700, 700, 2000)
    np.testing.assert_allclose(list(map(numba.njit(lambda v: exp(v)), x)), np.exp(x), rtol=1e-11)


@pytest.mark.parametrize("name", NAMES)
def test_derivatives_are_the_glms(name):
    loss, (y, eta, weights), found = as_loss(name), rows(name), np.zeros((2, 50))
    compiled(loss.recipe, y, eta, weights, found[0], found[1])
    glm = GLM(y, eta[:, None], loss.family, var_weights=weights)
    expected = glm.score_factor([1], scale=1), glm.hessian_factor([1], scale=1, observed=False)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_staged_deviances_are_the_familys(name):
    loss, (y, eta, _) = as_loss(name), rows(name)
    etas = np.outer([0, 0.5, 1], eta)
    expected = [loss.family.deviance(y, loss.family.link.inverse(own)) for own in etas]
    np.testing.assert_allclose(loss.staged_deviance(Sample.of(eta[:, None], y), etas), expected)


def test_another_link_or_a_subclass_is_left_to_python():
    class Own(families.Poisson):
        pass

    for family in (families.Binomial(families.links.Probit()), families.Gamma(), Own()):
        assert as_loss(family).recipe.kind == IN_PYTHON
