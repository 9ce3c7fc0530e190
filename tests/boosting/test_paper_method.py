import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from copulareg.boosting.constraints import UNCONSTRAINED
from copulareg.boosting.controls import Controls
from copulareg.boosting.paper import learner
from copulareg.boosting.paper.component import PaperComponent
from copulareg.boosting.paper.kendall import kendall_taus
from copulareg.boosting.paper.selection import ContinuousResidual
from copulareg.losses.glm.loss import GlmLoss
from copulareg.margins.uniforms import Uniforms
from copulareg.sample import Sample

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE = pd.read_csv(REFERENCE / "sample.csv")
R = json.loads((REFERENCE / "r_copulaboost.json").read_text())["boosted"]
NAMES = ["x1", "x2", "x3", "x4", "x5", "x6"]
TRAIN, TEST = TABLE[TABLE.train == 1], TABLE[TABLE.train == 0]
MIXED = Sample.of(TRAIN[[*NAMES, "d1", "d2"]].to_numpy(), TRAIN.y, np.arange(8) >= 6)


def boost(sample, family, n_components, **controls):
    """Return the components and the linear predictor after 0, 1, ... of them."""
    loss = GlmLoss(family).prepared(sample)
    rule = UNCONSTRAINED.rule(sample.variables)
    stages = learner.PaperLearner(sample, loss, Controls(method="paper", **controls), rule)
    etas, components = [sample.offset + loss.best_shift(sample, sample.offset)], []
    for _ in range(n_components):
        component, values = stages.step(loss, etas[-1])
        components.append(component)
        etas.append(etas[-1] + values)
    return components, np.array(etas)


def test_matches_the_authors_r_package():
    sample = Sample.of(TRAIN[NAMES].to_numpy(), TRAIN.y)
    components, etas = boost(sample, families.Binomial(), 20, learning_rate=1.0)
    assert [[NAMES[j] for j in c.covariates] for c in components] == R["covariates"]
    llf = stats.bernoulli.logpmf(sample.y, special.expit(etas[1:])).sum(axis=1)
    assert_allclose(llf, R["train_loglik"], rtol=1e-3)
    new = TEST[NAMES].to_numpy()
    predicted = etas[0, 0] + sum(c.weight * c.mean(new) + c.shift for c in components)
    assert_allclose(predicted, R["test_linear_predictor"], atol=0.01)


def test_kendall_taus_match_scipy_with_ties_and_weights():
    rng = np.random.default_rng(0)
    others = rng.normal(size=(4, 130))
    others[2:] = others[2:].round()
    weights = rng.integers(1, 4, 130)
    for pivot in (others[0] + rng.normal(size=130), 1.0 * (others[3] + others[1] > 0)):
        expected = [stats.kendalltau(pivot.repeat(weights), z.repeat(weights))[0] for z in others]
        assert_allclose(kendall_taus(pivot, others, weights.astype(float)), expected)
    assert_array_equal(kendall_taus(np.ones(130), others, np.ones(130)), 0)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_polynomial_mean_equals_quadrature(order):
    rng = np.random.default_rng(0)
    scores, z, rho = rng.normal(size=80), rng.normal(size=(2, 80)), np.array([[0.6], [-0.2]])
    residual = np.tanh(scores + 0.5)
    u = Uniforms.of(special.ndtr(scores))
    means = ContinuousResidual(residual, u, np.ones(80), order, bound=0.8).means(z, rho)
    nodes, weights = special.roots_hermitenorm(8)
    points = rho * z + np.sqrt(1 - rho**2) * nodes[:, None, None]
    values = np.polyval(np.polyfit(scores, residual, order), points)
    assert_allclose(means, np.average(values, 0, weights).clip(-0.8, 0.8), atol=1e-9)


def test_shortlist_chooses_as_the_exact_likelihood_does(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 30))
    sample = Sample.of(x, rng.random(300) < special.expit(x[:, :10].sum(axis=1) / 2))
    short = boost(sample, families.Binomial(), 25, learning_rate=1.0)[1]
    monkeypatch.setattr(learner, "PAPER_SHORTLIST", 30)
    assert_array_equal(boost(sample, families.Binomial(), 25, learning_rate=1.0)[1], short)


def simulate(family):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=(400, 3)), rng.integers(3, size=400)])
    mu = np.exp(0.5 * x[:, 0] - 0.4 * x[:, 3])
    if isinstance(family, families.Binomial):
        y = rng.random(400) < mu**3 / (1 + mu**3)
    elif isinstance(family, families.Poisson | families.NegativeBinomial | families.Tweedie):
        y = rng.poisson(200 * mu) * (rng.random(400) < 0.97)
    else:
        y = rng.gamma(10, mu)
    return Sample.of(x, y, np.arange(4) == 3)


SCALE_FAMILIES = [
    families.Gaussian(),
    families.Gaussian(links.Log()),
    families.Gamma(),
    families.Gamma(links.Log()),
    families.InverseGaussian(),
    families.Tweedie(var_power=1.5),
]
OTHER_FAMILIES = [  # the logit is held to R's fit above, stalling included
    families.Binomial(links.Probit()),
    families.Binomial(links.CLogLog()),
    families.Poisson(),
    families.Poisson(links.Identity()),
    families.NegativeBinomial(alpha=0.2),
]


def label(family):
    return f"{type(family).__name__}-{type(family.link).__name__}"


@pytest.mark.parametrize("family", SCALE_FAMILIES + OTHER_FAMILIES, ids=label)
def test_every_family_finds_the_signal(family):
    sample = simulate(family)
    components, etas = boost(sample, family, 15)
    loss = GlmLoss(family).prepared(sample)
    assert {0, 3} <= set(components[0].covariates)
    assert loss.deviance(sample, etas[-1]) < 0.85 * loss.deviance(sample, etas[0])


@pytest.mark.parametrize("margins", ["gaussian", "empirical"])
@pytest.mark.parametrize("family", SCALE_FAMILIES, ids=label)
def test_units_do_not_matter(family, margins):
    sample = simulate(family)
    rescaled = replace(sample, y=sample.y * 1e3, x=sample.x * [1e-6, 3, 1e6, 0.1] + [0, 50, 0, 2])
    means = [
        GlmLoss(family).prepared(rows).mean(boost(rows, family, 5, margins=margins)[1][-1])
        for rows in (sample, rescaled)
    ]
    assert_allclose(means[1], 1e3 * means[0], rtol=1e-5)


def test_frequency_weights_equal_repeated_rows_and_zero_drops_a_row():
    sample = Sample.of(TRAIN[NAMES].to_numpy(), TRAIN.y)
    weights = np.arange(len(sample)) % 3
    rows = np.repeat(np.arange(len(sample)), weights)
    weighted = boost(replace(sample, freq_weights=1.0 * weights), families.Binomial(), 4)[1]
    assert_allclose(weighted[:, rows], boost(sample.take(rows), families.Binomial(), 4)[1], 1e-5)


def test_an_offset_that_holds_a_covariates_effect_leaves_it_nothing():
    sample = simulate(families.Gamma())
    family = families.Gamma(links.Log())
    assert boost(sample, family, 1, n_covariates=1)[0][0].covariates == (0,)
    with_offset = replace(sample, offset=0.5 * sample.x[:, 0])
    assert boost(with_offset, family, 1, n_covariates=1)[0][0].covariates == (3,)


def test_one_seed_gives_one_model_and_json_keeps_it():
    components, etas = boost(MIXED, families.Binomial(), 4, margins="empirical", seed=3)
    assert_array_equal(boost(MIXED, families.Binomial(), 4, margins="empirical", seed=3)[1], etas)
    for component, added in zip(components, np.diff(etas, axis=0), strict=True):
        loaded = PaperComponent.from_dict(json.loads(json.dumps(component.to_dict())))
        assert_allclose(loaded.weight * loaded.mean(MIXED.x) + loaded.shift, added, atol=1e-12)
        assert loaded.edges() == component.edges()


@pytest.mark.parametrize("margins", ["gaussian", "empirical"])
@pytest.mark.parametrize("columns", [[0], [1, 1, 1], [0, 2, 2, 3], [3, 4, 5], [4, 4, 1]])
def test_degenerate_designs_give_finite_fits(columns, margins):
    rng = np.random.default_rng(0)
    z = rng.normal(size=20)
    outlier, single = np.append(rng.normal(size=19), 1e9), np.arange(20) == 0
    x = np.column_stack([np.ones(20), z, z > 0, outlier, single, ~single])
    discrete = np.array([False, False, True, False, True, True])
    sample = Sample.of(x[:, columns], z > 0, discrete[columns])
    components, etas = boost(sample, families.Binomial(), 6, margins=margins)
    assert np.isfinite(etas).all()
    assert np.isfinite(components[-1].mean(1e12 * rng.normal(size=sample.x.shape))).all()
