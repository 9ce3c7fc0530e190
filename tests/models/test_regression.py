import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from copulareg.exceptions import DataError, DataRemovedError
from copulareg.margins.distributions import fit_margin
from copulareg.models.loading import load
from copulareg.models.regression.model import CopulaRegression
from copulareg.vines.likelihood.estimate import fit_pair
from copulareg.vines.likelihood.families import DEFAULT_FAMILIES
from copulareg.vines.likelihood.growth import VineFitter

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE = pd.read_csv(REFERENCE / "sample.csv")
R = json.loads((REFERENCE / "r_copulaboost.json").read_text())["single_vines"]
TRAIN, TEST = TABLE[TABLE.train == 1], TABLE[TABLE.train == 0]


def fit(formula, data=TRAIN, order=None, **options):
    return CopulaRegression.from_formula(formula, data, **options).fit(order)


def linear(n, seed):
    """Normal data with a known conditional distribution: y ~ N(mean, 1)."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 4)), columns=["noise", "weak", "other", "strong"])
    frame["weak"] += 0.5 * frame.strong
    mean = frame.strong - 0.4 * frame.weak
    return frame.assign(y=mean + rng.normal(size=n)), mean


@pytest.mark.parametrize("vine", R, ids=lambda vine: "+".join(vine["covariates"]))
def test_matches_the_authors_r_package(vine):
    order = vine["covariates"]
    res = fit(f"t ~ {' + '.join(order)}", order=order, margins="gaussian")
    for ours, theirs in zip(
        res.pair_copula_table().itertuples(), vine["pair_copulas"], strict=True
    ):
        assert (list(ours.pair), set(ours.given)) == (theirs["pair"], set(theirs["given"]))
        assert (ours.family, ours.rotation) == (theirs["family"], theirs["rotation"])
        assert [*ours.parameters.values()] == pytest.approx([theirs["parameter"]], abs=1e-3)
        assert ours.aic == pytest.approx(2 - 2 * theirs["loglik"], abs=0.02)
    assert_allclose(res.predict(TEST), vine["test_mean"], atol=0.01)


def test_edge_of_two_discrete_variables_is_at_the_maximum():
    # R stops short here, at 0.1433; the maximum was found with scipy's bivariate normal.
    sample = CopulaRegression.from_formula("y ~ x1 + d1", TRAIN)._data.sample
    fitter = VineFitter(sample.x, sample.discrete, sample.weights, "gaussian", DEFAULT_FAMILIES)
    y = fit_margin(sample.y, sample.weights, True, "gaussian").uniforms(sample.y)
    growth = fitter.fit(y, [0, 1])
    edge = fit_pair(growth.before_last, growth.given[-1], sample.weights, ["gaussian"])
    assert (edge.parameter, edge.loglik) == pytest.approx((0.2419, 4.3206), abs=1e-3)


def test_forward_selection_recovers_a_normal_regression():
    (train, _), (test, mean) = linear(3000, 0), linear(300, 1)
    res = fit("y ~ .", train)
    assert res.order == ["strong", "weak"]
    assert np.abs(res.predict(test) - mean).mean() < 0.05
    assert np.abs(res.cdf(test) - stats.norm.cdf(test.y - mean)).mean() < 0.015
    quantiles = res.quantile(test, [0.1, 0.9])
    for q in quantiles:
        assert np.abs(quantiles[q] - mean - stats.norm.ppf(q)).mean() < 0.07
    assert_allclose(res.cdf(test, quantiles[0.9]), 0.9, atol=1e-6)
    assert (res.cdf(test, -100) == 0).all() and (res.cdf(test, 100) == 1).all()
    for order in (["strong"], ["weak", "strong", "noise"], ["strong", "weak", "other"]):
        assert res.aic < fit("y ~ .", train, order).aic


def test_a_wide_design_keeps_a_covariate_that_matters_only_given_another():
    frame = linear(500, 0)[0].assign(y=lambda d: d.y + d.strong - 0.3 * d.weak)
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(500, 300))).add_prefix("z")
    assert fit("y ~ .", noise.join(frame), margins="gaussian").order[:2] == ["strong", "weak"]


def test_auto_margins_follow_the_conditional_aic():
    frame = linear(500, 0)[0].assign(skewed=lambda d: np.exp(2 * d.strong))
    res = fit("y ~ skewed", frame)
    assert res.margins == "empirical"
    assert res.aic < fit("y ~ skewed", frame, margins="gaussian").aic - 50


def test_no_covariates_leaves_the_margin():
    res = fit("d2 ~ x1", order=[])
    assert (res.llf, len(res.pair_copula_table())) == (0, 0)
    assert_allclose(res.predict(TEST), TRAIN.d2.mean())
    assert_allclose(res.cdf(TEST, 1), (TRAIN.d2 <= 1).mean())
    assert_allclose(fit("t ~ 1").quantile(TEST, 0.5), TRAIN.t.median(), atol=0.01)
    assert "no covariates" in str(res.summary())


def test_discrete_response_has_one_distribution_for_mean_cdf_quantile_and_llf():
    res = fit("d2 ~ d1 + x4 + t", order=["d1", "x4", "t"])
    levels = np.unique(TRAIN.d2)
    cdf = np.column_stack([res.cdf(y=level) for level in levels])
    mass = np.diff(cdf, prepend=0)
    assert_allclose(mass @ levels, res.fittedvalues)
    assert_allclose(res.quantile(q=0.6), levels[(cdf < 0.6).sum(axis=1)])
    own, marginal = mass[np.arange(len(TRAIN)), TRAIN.d2], np.bincount(TRAIN.d2) / len(TRAIN)
    assert res.llf == pytest.approx(np.log(own / marginal[TRAIN.d2]).sum(), abs=1e-3)


@pytest.mark.parametrize("levels", [["no", "yes"], [False, True], [1, 2]])
def test_two_outcomes_keep_their_labels(levels):
    plain = fit("y ~ x1 + x3")
    train, test = (frame.assign(y=np.array(levels)[frame.y]) for frame in (TRAIN, TEST))
    res = fit("y ~ x1 + x3", train)
    assert_allclose(res.predict(test), plain.predict(TEST))
    assert_allclose(res.cdf(test, levels[0]), 1 - plain.predict(TEST))
    assert_allclose(res.cdf(test), plain.cdf(TEST))
    assert list(res.quantile(test)) == [levels[int(k)] for k in plain.quantile(TEST)]
    assert f"P(y = {levels[1]})" in str(res.summary())


def test_ordered_response():
    names = ["none", "mild", "bad", "awful"][: TRAIN.d2.nunique()]
    res = fit("grade ~ d1", TRAIN.assign(grade=pd.Categorical.from_codes(TRAIN.d2, names, True)))
    assert_allclose(res.cdf(TEST, "mild"), fit("d2 ~ d1").cdf(TEST, 1))
    quantiles = res.quantile({"d1": [1, None]}, [0.001, 0.999])
    assert list(quantiles.iloc[0]) == [names[0], names[-1]]
    assert quantiles.iloc[1].isna().all()
    with pytest.raises(DataError, match="one of the levels of 'grade'"):
        res.cdf(TEST, "fine")


def test_a_factor_in_the_order_loses_its_commonest_level():
    res = fit("t ~ x1 + C(d2)", order=["C(d2)", "x1"])
    assert res.order == [*(f"C(d2)[{k}]" for k in TRAIN.d2.value_counts().index[1:]), "x1"]


def test_rows_keep_their_index_and_fail_alone():
    res = fit("t ~ x1 + x3")
    new = TEST.head(3).assign(x1=[0.0, np.nan, 1e12]).set_axis(["c", "a", "b"])
    for answer in (res.predict(new), res.quantile(new, 0.3), res.cdf(new)):
        assert answer.isna().to_dict() == {"c": False, "a": True, "b": False}
    assert len(res.quantile(new.head(0), [0.1, 0.2])) == len(res.cdf(new.head(0))) == 0
    x = TRAIN[["x1", "x3"]].to_numpy()
    from_arrays = CopulaRegression(TRAIN.t.to_numpy(), x).fit()
    assert_allclose(from_arrays.predict(x), res.predict(TRAIN))


def test_saved_pickled_and_stripped_models_answer_alike(tmp_path):
    res = fit("t ~ x1 + np.log(x5) + x3 + d2", margins="empirical")
    res.save(tmp_path / "model.json")
    stripped = pickle.loads(pickle.dumps(res))
    stripped.remove_data()
    for other in (load(tmp_path / "model.json"), stripped):
        assert other.predict(TEST).equals(res.predict(TEST))
        assert other.quantile(TEST, [0.2, 0.7]).equals(res.quantile(TEST, [0.2, 0.7]))
        assert other.cdf(TEST).equals(res.cdf(TEST))
        assert str(other.summary()) == str(res.summary())
        with pytest.raises(DataRemovedError):
            other.predict()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fit("t ~ x1", order=["x11"]), DataError, "Did you mean 'x1'"),
        (lambda: fit("t ~ x1", order=["x1", "x1"]), ValueError, "twice"),
        (lambda: fit("t ~ x1", order=[0]), TypeError, "list of covariates"),
        (lambda: fit("t ~ bs(x1, df=21)", order="x1"), ValueError, "at most 20"),
        (lambda: fit("t ~ x1", margins="normal"), ValueError, "margins must be"),
        (lambda: fit("y ~ x1", continuous=["y"]), DataError, "only the levels"),
        (lambda: fit("t ~ x1").quantile(TEST, 95), ValueError, "from 0 to 1"),
        (lambda: fit("t ~ x1").cdf(TEST[["x1"]]), ValueError, "'t'"),
        (lambda: CopulaRegression(TRAIN.y, TRAIN.x1).fit(n_intervals=9), ValueError, "ignored"),
        (lambda: CopulaRegression(TRAIN.y, TRAIN.x1).fit(copulas="t"), ValueError, "copulas must"),
    ],
)
def test_bad_requests_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
