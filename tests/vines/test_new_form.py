"""A form that is only defined and registered is searched, evaluated, described and stored."""

import json

import numpy as np
import pytest
from scipy.special import ndtr

import copulareg
from copulareg import CopulaBoost
from copulareg.boosting.constraints import Constraints
from copulareg.boosting.controls import Controls
from copulareg.boosting.fit import Fit, fit
from copulareg.boosting.newton.ensemble import NewtonEnsemble
from copulareg.losses import as_loss
from copulareg.sample import Sample
from copulareg.vines.normal_scores.forms import TRANSFORMS
from copulareg.vines.normal_scores.forms.transform import Transform


def zigzag(v, troughs):
    return np.abs(2 * (troughs * v % 1) - 1)


WAVY = Transform("wavy", zigzag, "troughs", (2, 3), typical=2, bases=(("frank", 0),))


@pytest.fixture
def planted(monkeypatch):
    """A W-shape in the last of ten columns, with its form registered."""
    monkeypatch.setitem(TRANSFORMS, WAVY.name, WAVY)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 10))
    return x, 3 * zigzag(ndtr(x[:, -1]), 2) + rng.normal(0, 0.5, 1000)


def test_it_is_found_and_described(planted):
    x, y = planted
    res = CopulaBoost(y, x).fit(n_components=3, learning_rate=1)
    edge = res.pair_copula_table().iloc[0]
    assert (edge.pair[1], edge.family, edge.form) == ("x10", "frank", "wavy")
    assert edge.parameters["troughs"] == 2
    assert np.var(y - res.predict(x, n_components=1)) < 0.3
    assert "wavy" in res.summary().as_text()


def test_its_mean_is_that_of_its_density(planted):
    x, y = planted
    res = CopulaBoost(y, x).fit(n_components=1, n_covariates=1)
    (component,), s = res.components, np.linspace(-6, 6, 601)
    margin, mass = component.margins["x10"], np.exp(-(s**2) / 2)
    v = ndtr(np.interp(x[:200, -1], margin.knots, margin.scores))
    integral = component.edges[0].density(ndtr(s), v[:, None]) @ (mass * s) / mass.sum()
    mean = (res.predict(x[:200]) - y.mean() - component.shift) / component.weight
    assert np.ptp(mean) > 0.5
    assert np.quantile(np.abs(mean - integral), 0.8) < 2e-3  # the table rounds off the corners


def test_it_is_saved_and_loaded(planted, tmp_path):
    x, y = planted
    res = CopulaBoost(y, x).fit(n_components=10)
    res.save(tmp_path / "model.json")
    loaded = copulareg.load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.predict(x), res.predict(x))
    assert loaded.components[0].edges[0].form == "wavy"


def test_it_is_stored_by_name_and_never_read_as_another_form(planted, monkeypatch):
    x, y = planted
    result = fit(Sample.of(x, y), as_loss("gaussian"), Controls(n_components=5), progress=False)
    stored = json.loads(json.dumps(result.to_dict()))
    expected = result.ensemble.predict(x)
    monkeypatch.delitem(TRANSFORMS, "wavy")
    with pytest.raises(ValueError, match=r"lacks.*wavy"):
        NewtonEnsemble.from_dict(stored["ensemble"])
    monkeypatch.setitem(TRANSFORMS, "other", WAVY._replace(name="other", settings=(2, 5, 7)))
    monkeypatch.setitem(TRANSFORMS, "wavy", WAVY)
    np.testing.assert_array_equal(Fit.from_dict(stored, result.loss).ensemble.predict(x), expected)


@pytest.mark.parametrize("allowed", ["wavy", "folded"])
def test_constraints_know_it_by_name(planted, allowed):
    constraints = Constraints(forms={"continuous": [allowed]})
    sample, controls = Sample.of(*planted), Controls(n_components=20)
    result = fit(sample, as_loss("gaussian"), controls, constraints=constraints, progress=False)
    forms = {edge.form for one in result.ensemble.components for edge in one.edges()}
    assert forms - {"plain"} == {allowed}
