"""The published method through the public interface."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score

from copulareg import CopulaBoost

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE = pd.read_csv(REFERENCE / "sample.csv")
R = json.loads((REFERENCE / "r_copulaboost.json").read_text())["boosted"]
TRAIN, TEST = TABLE[TABLE.train == 1], TABLE[TABLE.train == 0]
MIXED = "x1 + x3 + x5 + d1 + C(d2)"


def fit(formula, **options):
    return CopulaBoost.from_formula(formula, TRAIN).fit(method="paper", **options)


def staged_loglik(res, rows):
    return stats.bernoulli.logpmf(rows[["y"]], res.staged_predict(rows)).sum(axis=0)


def test_matches_the_authors_r_package():
    res = fit("y ~ x1 + x2 + x3 + x4 + x5 + x6", n_components=20, learning_rate=1)
    assert [list(component.covariates) for component in res.components] == R["covariates"]
    assert_allclose(res.component_table().llf, R["train_loglik"], rtol=4e-4)
    assert_allclose(staged_loglik(res, TEST)[1:], R["test_loglik"], rtol=0.01)
    assert_allclose(res.predict(TEST, which="linear"), R["test_linear_predictor"], atol=0.004)


@pytest.mark.parametrize("response", ["y", "t"])
def test_gains_and_contributions_add_up(response):
    res = fit(f"{response} ~ {MIXED}", n_components=8)
    assert res.component_table().gain.sum() == pytest.approx(res.llf - res.llnull)
    assert res.term_table().gain.sum() == pytest.approx(res.llf - res.llnull)
    assert_allclose(res.contributions(TEST).sum(axis=1), res.predict(TEST, which="linear"))
    assert len(res.pair_copula_table()) == 8 * 6


def test_the_seed_fixes_the_jitter_and_so_the_model():
    first, again, *others = (fit(f"t ~ {MIXED}", n_components=20, seed=s) for s in (1, 1, 2, 3))
    assert first.predict(TEST).equals(again.predict(TEST))
    assert not all(first.predict(TEST).equals(other.predict(TEST)) for other in others)


def test_jitter_does_not_reach_the_fitted_vine():
    first, second = (fit("t ~ d2", n_components=3, seed=seed) for seed in (1, 2))
    assert first.predict(TEST).equals(second.predict(TEST))


@pytest.mark.parametrize("criterion", ["loglike", "auc"])
def test_validation_picks_the_best_stage(criterion):
    whole = fit(f"y ~ {MIXED}", n_components=12)
    auc = [roc_auc_score(TEST.y, p) for _, p in whole.staged_predict(TEST).items()]
    scores = auc if criterion == "auc" else staged_loglik(whole, TEST)
    res = fit(f"y ~ {MIXED}", validation=TEST, criterion=criterion, max_components=12)
    assert res.n_components == np.argmax(np.round(scores, 9))


@pytest.mark.parametrize(
    "knob", [{"n_intervals": 5}, {"copulas": ["frank"]}, {"learning_rate": 1}], ids=str
)
def test_knobs_take_effect(knob):
    default, changed = (fit(f"t ~ {MIXED}", n_components=3, **options) for options in ({}, knob))
    assert np.abs(default.predict(TEST) - changed.predict(TEST)).max() > 0.01
