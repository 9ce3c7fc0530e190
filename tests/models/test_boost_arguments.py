"""CopulaBoost's families, weights and stopping arguments."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import model_selection

from copulareg import CopulaBoost
from copulareg.exceptions import ConvergenceWarning, DataError
from copulareg.models.folds import read_cv

families, links = sm.families, sm.families.links


@pytest.mark.parametrize(
    ("name", "response", "family"),
    [
        ("binomial", "sick", families.Binomial()),
        ("binomial", "I(visits / 4)", families.Binomial()),
        ("gaussian", "y", families.Gaussian()),
        ("poisson", "visits", families.Poisson()),
        ("negative_binomial", "visits", families.NegativeBinomial(alpha=1.0)),
        ("gamma", "dose", families.Gamma(links.Log())),
        ("InverseGaussian", "dose", families.InverseGaussian(links.Log())),
        ("tweedie", "I(visits * dose)", families.Tweedie(links.Log(), var_power=1.5)),
    ],
)
def test_without_components_a_named_family_is_statsmodels_glm(clinic, name, response, family):
    rng = np.random.default_rng(0)
    options = {"offset": rng.normal(0, 0.2, 150), "freq_weights": rng.integers(1, 4, 150)}
    if name != "binomial":
        options["var_weights"] = rng.uniform(0.5, 2, 150)
    if isinstance(family.link, links.Log):
        options["exposure"] = rng.uniform(0.5, 2, 150)
    ours = CopulaBoost.from_formula(f"{response} ~ age", clinic, name, **options).fit(
        n_components=0
    )
    glm = sm.GLM.from_formula(f"{response} ~ 1", clinic, family=family, **options).fit(tol=1e-13)
    residuals = [f"resid_{kind}" for kind in ("response", "pearson", "deviance", "working")]
    for figure in ["llf", "deviance", "scale", "nobs", "fittedvalues", *residuals]:
        np.testing.assert_allclose(
            getattr(ours, figure), getattr(glm, figure), rtol=1e-5, atol=1e-6, err_msg=figure
        )


def test_successes_and_failures(clinic):
    clinic["won"], clinic["lost"] = clinic["visits"], 1 + np.arange(150) % 3
    family = families.Binomial()
    glm = sm.GLM(clinic[["won", "lost"]], np.ones(150), family).fit()
    for model in (
        CopulaBoost.from_formula("won + lost ~ age", clinic),
        CopulaBoost(clinic[["won", "lost"]], clinic[["age"]], family),
        CopulaBoost(clinic[["won", "lost"]].to_numpy(), clinic["age"].to_numpy(), "binomial"),
    ):
        ours = model.fit(n_components=0)
        for figure in ("llf", "deviance", "resid_response", "resid_pearson", "resid_deviance"):
            np.testing.assert_allclose(getattr(ours, figure), getattr(glm, figure), atol=1e-6)
    assert np.size(family.n) == 150  # the GLM's own state is left alone


def test_the_family_is_chosen_by_the_number_of_values(clinic):
    clinic["two"] = clinic["sick"] / 2 + 0.2

    def null_fit(response, family=None):
        results = CopulaBoost.from_formula(f"{response} ~ age", clinic, family).fit(n_components=0)
        return type(results.family).__name__, pytest.approx(results.fittedvalues.iloc[0])

    assert null_fit("visits") == ("Gaussian", clinic["visits"].mean())
    assert null_fit("two") == ("Binomial", clinic["sick"].mean())
    assert null_fit("two", "binomial") == ("Binomial", clinic["two"].mean())
    assert null_fit("I(sick + 1)", "poisson") == ("Poisson", clinic["sick"].mean() + 1)


def test_rows_without_weight_or_trials_are_left_out(clinic):
    weights = (clinic["site"] != "west").astype(float)
    weighted = CopulaBoost.from_formula("y ~ age + site", clinic, var_weights=weights).fit()
    plain = CopulaBoost.from_formula("y ~ age + site", clinic[weights > 0]).fit()
    assert (weighted.llf, weighted.n_dropped) == (plain.llf, 0)
    counted = CopulaBoost.from_formula("visits + sick ~ age", clinic).fit(n_components=2)
    assert counted.nobs == (clinic["visits"] + clinic["sick"] > 0).sum() < 150


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        ("visits", {"family": "binomial"}, "'visits' is outside the range of the Binomial"),
        ("y", {"family": "poisson"}, "Poisson family.*not negative"),
        ("y", {"family": "tweedie"}, "Tweedie family.*not negative"),
        ("visits", {"family": "gamma"}, "example 0.*positive"),
        ("visits", {"family": families.Tweedie(var_power=2.5)}, "positive"),
        ("I(-dose)", {"family": families.Gaussian(links.Log())}, "range of the Log link"),
        ("visits + y", {}, "cannot be negative"),
        ("visits + dose", {}, "successes and failures, but 'dose' holds"),
        ("visits + sick", {"family": "poisson"}, "two columns"),
        ("y", {"family": "gausian"}, "Did you mean 'gaussian'"),
        ("y", {"family": families.Gaussian}, r"Gaussian\(\)"),
        ("y", {"exposure": "dose"}, "exposure needs the log link"),
        ("sick", {"family": "poisson", "exposure": "visits"}, "'visits'.*must be positive"),
        ("y", {"freq_weights": "y"}, "freq_weights.*cannot be negative"),
        ("y", {"var_weights": np.zeros(150)}, "all weights are zero"),
        ("y", {"offset": np.ones(3)}, "offset has 3 values, but the data have 150"),
        ("y", {"offset": "site"}, "'site' must hold numbers"),
        ("y", {"offset": "doze"}, "Did you mean 'dose'"),
        ("y", {"offset": pd.Series(np.ones(150))}, "index of offset"),
        ("y", {"weights": "dose"}, "Did you mean 'freq_weights' or 'var_weights'"),
        ("y", {"missing": "none"}, "missing must be one of"),
        ("y", {"margins": "normal"}, "margins must be one of"),
        ("y", {"subset": np.arange(150) % 2}, "astype"),
    ],
)
def test_a_faulty_model_names_the_fault(clinic, response, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaBoost.from_formula(f"{response} ~ age", clinic, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 5, "cv": 3}, "cv would be ignored"),
        ({"n_components": 5, "stopping": "ic"}, "stopping would be ignored"),
        ({"n_components": 5, "max_components": 9}, "max_components would be ignored"),
        ({"n_components": 5, "validation": {}}, "validation would be ignored"),
        ({"stopping": "ic", "validation": {}}, "validation would be ignored"),
        ({"stopping": "ic", "groups": "site"}, "groups would be ignored"),
        ({"validation": {}, "cv": 3}, "cv would be ignored"),
        ({"n_intervals": 10}, 'method="paper"'),
        ({"stopping": "validation"}, "validation="),
        ({"criterion": "auc"}, "binomial"),
        ({"cv": 1}, "at least 2"),
        ({"cv": "5"}, "number of folds"),
        ({"cv": iter([])}, "no splits"),
        ({"cv": [([0, 1], [999])]}, "150 rows"),
        ({"cv": [([0, 1, 2], [2])]}, "both training and test"),
        ({"cv": model_selection.KFold(3), "groups": "site"}, "cv ignores groups"),
        ({"groups": "site"}, "only 3"),
        ({"n_estimators": 5}, "Did you mean 'n_components'"),
        ({"random_state": 5}, "Did you mean 'seed'"),
        ({"weights": 5}, "when you build the model"),
    ],
)
@pytest.mark.filterwarnings("ignore:The groups parameter")
def test_a_faulty_or_ignored_fit_argument_is_an_error(clinic, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CopulaBoost.from_formula("y ~ age", clinic).fit(**options)


def test_the_limit_on_covariates_in_a_component():
    x = np.random.default_rng(0).normal(size=(40, 10))
    with pytest.raises(ValueError, match="limit of 8"):
        CopulaBoost(x[:, 0] ** 2, x).fit(n_covariates=9)


def test_splits_are_positions_in_the_data_as_given(clinic):
    clinic.iloc[:30, 0] = np.nan
    fold = np.arange(150) // 7 % 3
    expected = CopulaBoost.from_formula("y ~ age", clinic[30:]).fit(
        cv=model_selection.PredefinedSplit(fold[30:])
    )
    model = CopulaBoost.from_formula("y ~ age", clinic)
    for options in (
        {"cv": model_selection.PredefinedSplit(fold)},
        {"cv": model_selection.PredefinedSplit(fold).split()},
        {"cv": [(fold != k, fold == k) for k in range(3)]},
        {"cv": model_selection.LeaveOneGroupOut(), "groups": fold},
    ):
        pd.testing.assert_frame_equal(model.fit(**options).stopping_curve, expected.stopping_curve)
    assert model.fit(cv=model_selection.TimeSeriesSplit(3)).n_components > 0


def test_a_number_of_folds_keeps_groups_whole_and_folds_even(clinic):
    data = CopulaBoost.from_formula("y ~ dose", clinic)._data
    folds = read_cv(5, data.group_codes("age"), data, seed=0)
    age = clinic["age"].to_numpy()
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(150))
    for train, test in folds:
        assert set(age[train]).isdisjoint(age[test])
        assert abs(len(test) - 30) <= 1


def test_validation_rows_are_read_as_the_training_rows_are(clinic):
    train, held = clinic[:100], clinic[100:].copy()
    held.iloc[0, 0] = np.nan
    model = CopulaBoost.from_formula("y ~ center(age) + site", train, offset="dose")
    results = model.fit(validation=held)
    curve = results.stopping_curve.iloc[:, 0]
    assert curve.idxmin() == results.n_components
    assert curve.min() == pytest.approx(((held["y"] - results.predict(held)) ** 2).mean(), 1e-3)
    with pytest.raises(DataError, match=r"validation data.*no column 'y'"):
        model.fit(validation=held.drop(columns="y"))
    with pytest.raises(ValueError, match="name of a column"):
        CopulaBoost.from_formula("y ~ age", train, offset=np.ones(100)).fit(validation=held)


def test_validation_for_arrays_is_a_pair(clinic):
    y, x = clinic["y"].to_numpy(), clinic[["age", "dose"]].to_numpy()
    ours = CopulaBoost(y[:100], x[:100]).fit(validation=(y[100:], x[100:]))
    expected = CopulaBoost.from_formula("y ~ age + dose", clinic[:100]).fit(validation=clinic[100:])
    pd.testing.assert_frame_equal(ours.stopping_curve, expected.stopping_curve)


def test_a_capped_fit_warns(clinic):
    with pytest.warns(ConvergenceWarning, match="max_components=3"):
        results = CopulaBoost.from_formula("y ~ age + dose", clinic).fit(max_components=3)
    assert results.n_components == 3


def test_a_model_without_covariates_is_its_intercept(model_class, clinic):
    results = model_class.from_formula("y ~ 1", clinic).fit()
    np.testing.assert_allclose(results.predict(clinic), clinic["y"].mean(), atol=0.05)
