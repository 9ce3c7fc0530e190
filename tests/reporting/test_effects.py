import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from copulareg import CopulaBoost
from copulareg.exceptions import DataError

COVARIATES = "x1 + x2 + noise + flag + region"
GLM_NAMES = {
    **{name: name for name in ("x1", "x2", "noise", "flag")},
    "region[north vs east]": "region[T.north]",
    "region[south vs east]": "region[T.south]",
}


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("normal", sm.families.Gaussian()),
        ("binary", sm.families.Binomial()),
        ("amount", sm.families.Gamma(sm.families.links.Log())),
    ],
)
def test_effects_agree_with_statsmodels_under_a_linear_truth(table, fitted, response, family):
    ours = fitted(response, family=family).get_margeff().summary_frame().rename(GLM_NAMES)
    glm = smf.glm(f"{response} ~ {COVARIATES}", table, family=family).fit()
    theirs = glm.get_margeff(dummy=True).summary_frame().loc[ours.index]
    assert ((ours["dy/dx"] - theirs["dy/dx"]).abs() < theirs["Std. Err."]).all()
    assert 0.7 < (ours["Std. Err."] / theirs["Std. Err."]).mean() < 1.4
    assert not any("P" in name or name == "z" for name in ours)


def test_rate_ratios_agree_with_a_glm_that_has_exposure(table, fitted):
    ours = fitted("count", family="poisson", exposure="years").get_margeff()
    family = sm.families.Poisson()
    glm = smf.glm(f"count ~ {COVARIATES}", table, family=family, exposure=table.years).fit()
    assert ours.ratios.name == "Rate Ratio"
    gaps = (np.log(ours.ratios).rename(GLM_NAMES) - glm.params) / glm.bse
    assert gaps.drop("Intercept").abs().max() < 1
    frame = ours.summary_frame()
    assert ((frame["Ratio Low"] < ours.ratios) & (ours.ratios < frame["Ratio Hi."])).all()


def test_the_correction_undoes_heavy_shrinkage(table):
    results = CopulaBoost.from_formula("normal ~ x1 + x2", table).fit(n_components=2)
    ols = smf.ols("normal ~ x1 + x2", table).fit()
    assert results.get_margeff(debias=False).margeff["x1"] < ols.params["x1"] - 3 * ols.bse["x1"]
    assert results.get_margeff().margeff["x1"] == pytest.approx(ols.params["x1"], abs=ols.bse["x1"])


def test_uncorrected_contrasts_are_differences_of_predictions(table, logistic):
    def mean(**values):
        return logistic.predict(table.assign(**values)).mean()

    effects = logistic.get_margeff(reference={"region": "south"}, debias=False)
    expected = mean(region="east") - mean(region="south")
    assert effects.margeff["region[east vs south]"] == pytest.approx(expected, abs=1e-6)
    assert effects.margeff["flag"] == pytest.approx(mean(flag=1) - mean(flag=0), abs=1e-6)
    at_two = logistic.get_margeff(atexog={"x1": 2}, variables="flag", debias=False).margeff
    assert at_two.item() == pytest.approx(mean(flag=1, x1=2) - mean(flag=0, x1=2), abs=1e-6)
    assert "not corrected" in effects.summary().as_text()
    with pytest.raises(ValueError, match="debias=True"):
        effects.conf_int()


def test_effects_speak_of_variables_through_transforms():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"dose": rng.lognormal(0, 0.5, 1500), "arm": rng.choice([1, 2, 3], 1500)})
    frame["y"] = rng.gamma(50, frame.dose**0.8 * np.where(frame.arm == 3, 2, 1) / 50)
    formula = "y ~ np.log(dose) + I(dose**2) + C(arm, Treatment(2))"
    family = sm.families.Gamma(sm.families.links.Log())
    results = CopulaBoost.from_formula(formula, frame, family=family).fit(n_components=150)
    effects = results.get_margeff(method="eyex").margeff
    assert list(effects.index) == ["dose", "arm[1 vs 2]", "arm[3 vs 2]"]
    np.testing.assert_allclose(effects, [0.8, 0, np.log(2)], atol=0.04)
    slope = results.get_margeff(at="median", method="eydx").margeff["dose"]
    assert slope == pytest.approx(0.8 / frame.dose.median(), rel=0.25)
    assert results.partial_dependence("np.log(dose)").index.name == "dose"


def test_a_slope_scales_with_the_unit(table):
    slopes = [
        CopulaBoost.from_formula("normal ~ x1 + x2", table.assign(x1=table.x1 * unit))
        .fit(n_components=30)
        .get_margeff()
        .margeff["x1"]
        * unit
        for unit in (1, 2.0**-30)
    ]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-4)


@pytest.mark.parametrize("which", ["mean", "linear"])
def test_partial_dependence_is_the_average_prediction(table, logistic, which):
    pair = logistic.partial_dependence(["x1", "region"], which, grid={"x1": [-1, 0.5]})
    assert pair.index.names == ["x1", "region"]
    assert len(pair) == 6
    for region, value in logistic.partial_dependence("region", which)[which].items():
        expected = logistic.predict(table.assign(region=region), which=which).mean()
        assert value == pytest.approx(expected, abs=1e-6)
    for (x1, region), value in pair[which].items():  # a pair averages over fewer rows
        expected = logistic.predict(table.assign(x1=x1, region=region), which=which).mean()
        assert value == pytest.approx(expected, abs=0.04)


def test_interaction_strength_finds_the_product_and_its_size():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(1500, 3)), columns=list("abc"))
    frame["y"] = frame.a * frame.b + 2 * frame.c + rng.normal(0, 0.5, 1500)
    for formula in ("y ~ a + b + c", "y ~ a * b + c"):
        pairs = (
            CopulaBoost.from_formula(formula, frame).fit(n_components=200).interaction_strength()
        )
        assert pairs.index[0] == ("a", "b")
        assert pairs.strength.iloc[0] == pytest.approx(1, abs=0.2)
        assert pairs.share.iloc[0] == pytest.approx(1 / 5, abs=0.06)
        assert (pairs.strength.iloc[1:] < 0.2).all()
    additive = CopulaBoost.from_formula("y ~ a + b + c", frame).fit(n_components=9, n_covariates=1)
    assert additive.interaction_strength().empty


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda r: r.partial_dependence("regoin"), DataError, "Did you mean 'region'"),
        (
            lambda r: r.partial_dependence(["x1", "x2", "flag"]),
            ValueError,
            "one variable or a pair",
        ),
        (lambda r: r.partial_dependence("region", grid=["west"]), DataError, "no level 'west'"),
        (lambda r: r.partial_dependence("x1", grid=[np.nan]), DataError, "finite number"),
        (lambda r: r.partial_dependence("x1", grid={"x2": 3}), DataError, "grid names 'x2'"),
        (lambda r: r.get_margeff(method="eydx"), ValueError, "not positive"),
        (lambda r: r.get_margeff(reference={"x1": 0}), DataError, "continuous"),
        (lambda r: r.get_margeff(at="all"), ValueError, "at must be one of"),
        (lambda r: r.get_margeff().conf_int(95), ValueError, "alpha must lie"),
    ],
)
def test_bad_requests_name_the_cause(gaussian, call, error, message):
    with pytest.raises(error, match=message):
        call(gaussian)


def test_categories_that_are_intervals_have_effects(table):
    binned = table.assign(band=pd.qcut(table.x1, 3))
    results = CopulaBoost.from_formula("normal ~ band + x2", binned).fit(n_components=30)
    bins = binned.band.cat.categories
    means = [results.predict(binned.assign(band=pd.Categorical([b] * 800))).mean() for b in bins]
    curve = results.partial_dependence("band")["mean"]
    assert list(curve.index) == list(map(str, bins))
    np.testing.assert_allclose(curve, means)
    effects = results.get_margeff(variables="band", debias=False).margeff
    np.testing.assert_allclose(effects, np.subtract(means[1:], means[0]))
    np.testing.assert_allclose(results.predict(binned.iloc[5]), results.fittedvalues.iloc[5])


def test_an_unknown_keyword_names_the_public_class(gaussian):
    with pytest.raises(TypeError, match=r"^CopulaBoostResults\.get_margeff\(\) got"):
        gaussian.get_margeff(dummy=True)
