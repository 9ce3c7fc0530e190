"""The Newton method's pair-copulas against pyvinecopulib and numerical integration."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.special import ndtr, ndtri

from copulareg.margins.scores import ScoreMargins
from copulareg.vines.normal_scores import shapes
from copulareg.vines.normal_scores.describe import describe
from copulareg.vines.normal_scores.evaluate import mean_of
from copulareg.vines.normal_scores.record import MEMBER, NO_UPPER

SCORES = np.linspace(-6, 6, 1501)
GRID, MASS = ndtr(SCORES), np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
CLASSES = ["threshold", "band"]
EVERY_SHAPE = [*range(len(shapes.all_shapes())), *CLASSES]


def one_edge(shape, strength):
    vine = np.zeros(1, dtype=MEMBER)
    vine["shape"], vine["a"] = shapes.THRESHOLD if shape in CLASSES else shape, np.arctanh(strength)
    vine["lower"], vine["upper"], vine["width"] = 0.6, 1.5 if shape == "band" else NO_UPPER, 0.3
    return vine


def edge_of(vine):
    x = np.arange(20.0)[:, None]
    return describe(vine, ScoreMargins.fit(x, np.array([False]), np.ones(20), "auto"))[0]


@pytest.mark.parametrize("base", shapes.BASES)
@pytest.mark.parametrize("strength", [0.02, 0.3])
def test_inverse_h_functions_match_pyvinecopulib(base, strength):
    points = np.asfortranarray(np.random.default_rng(0).uniform(0.001, 0.999, (200, 2)))
    theta = shapes.parameter(base.family, strength)
    copula = pv.Bicop(
        family=getattr(pv.BicopFamily, base.family),
        rotation=base.rotation,
        parameters=np.array([[theta]]),
    )
    ours = shapes.inverse_h(base, theta, points[:, 0], points[:, 1])
    np.testing.assert_allclose(ours, copula.hinv2(points), atol=1e-6)


@pytest.mark.parametrize("shape", EVERY_SHAPE)
@pytest.mark.parametrize("t", [-1.0, 0.2, 1.0])
def test_folded_threshold_and_varying_copulas_have_uniform_margins(shape, t):
    """A varying edge is, at each t, the copula of strength tanh(a + b t)."""
    density = edge_of(one_edge(shape, np.tanh(0.05 + 0.2 * t))).density
    points = np.array([0.03, 0.22, 0.55, 0.9])[:, None]
    np.testing.assert_allclose(density(GRID, points) @ MASS, 1, atol=2e-3)
    np.testing.assert_allclose(density(points, GRID) @ MASS, 1, atol=1e-2)
    assert np.ptp(density(points, GRID)) > 0.05


@pytest.mark.parametrize("shape", EVERY_SHAPE)
@pytest.mark.parametrize("strength", [-0.25, 0.07])
def test_one_edge_gives_the_mean_of_its_density(shape, strength):
    vine = one_edge(shape, strength)
    at = np.array([-2.3, -1.4, -0.77, 0.13, 0.39, 0.75, 1.9], dtype=np.float32)
    ours = mean_of(vine, np.zeros(0, np.float32), np.array([at, at]))
    integral = edge_of(vine).density(GRID, ndtr(at.astype(float))[:, None]) @ (MASS * SCORES)
    np.testing.assert_allclose(ours, integral, atol=3e-3)


@pytest.mark.parametrize("shape", [*range(len(shapes.BASES)), *CLASSES])
@pytest.mark.parametrize("strength", [-0.3, 0.2])
def test_kendalls_tau_is_that_of_the_density(shape, strength):
    edge = edge_of(one_edge(shape, strength))
    scores = np.linspace(-4.5, 4.5, 241)
    ends = ndtr(scores)
    middle, width = ndtr((ndtri(ends[1:]) + ndtri(ends[:-1])) / 2), np.diff(ends)
    mass = edge.density(middle[:, None], middle) * np.outer(width, width)
    below = mass.cumsum(0) - mass / 2
    cdf = below.cumsum(1) - below / 2
    assert edge.tau == pytest.approx(4 * (cdf * mass).sum() - 1, abs=2e-3)
