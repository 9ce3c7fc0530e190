"""The scikit-learn estimators."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sklearn.utils.class_weight import compute_sample_weight

from copulareg import CopulaBoost
from copulareg.sklearn import CopulaBoostClassifier, CopulaBoostRegressor

pytestmark = pytest.mark.filterwarnings("ignore::copulareg.exceptions.CopularegWarning")

FEATURES = ["age", "dose", "smoker", "site"]
# These checks fit a few rows without noise, where the fit improves for thousands of components.
NOISELESS = ("estimators_pickle", "no_decision_function", "sample_weights_not_overwritten")
WAIVED = {
    "check_sample_weight_equivalence_on_dense_data": (
        "the folds, and the random subsample that each component is fitted to, take or leave a "
        "weighted row whole but its repeats one by one"
    )
}


@estimator_checks.parametrize_with_checks(
    [CopulaBoostClassifier(), CopulaBoostRegressor()],
    expected_failed_checks=lambda _: WAIVED,
)
def test_scikit_learns_own_checks(estimator, check):
    if any(name in repr(check) for name in NOISELESS):
        estimator = clone(estimator).set_params(max_components=100)
    check(estimator)


@pytest.mark.parametrize("estimator", [CopulaBoostClassifier, CopulaBoostRegressor])
def test_feature_names_are_checked(estimator):
    estimator_checks.check_dataframe_column_names_consistency(estimator.__name__, estimator())


def test_the_estimators_are_the_formula_model(clinic):
    clinic.iloc[0, 0] = np.nan
    weights = pd.Series(np.arange(150) % 3 + 1)
    formula = " ~ " + " + ".join(FEATURES)
    options = {"var_weights": weights.to_numpy(), "missing": "keep"}
    regressor = CopulaBoostRegressor(family="poisson", cv=GroupKFold(3))
    regressor.fit(clinic[FEATURES], clinic["visits"], weights, groups=np.arange(150) // 10)
    expected = CopulaBoost.from_formula("visits" + formula, clinic, "poisson", **options).fit(
        cv=GroupKFold(3), groups=np.arange(150) // 10
    )
    np.testing.assert_array_equal(regressor.predict(clinic[FEATURES]), expected.predict(clinic))
    labels = clinic["sick"].map({0: "no", 1: "yes"})
    classifier = CopulaBoostClassifier().fit(clinic[FEATURES], labels, weights)
    expected = CopulaBoost.from_formula("sick" + formula, clinic, **options).fit()
    probability = classifier.predict_proba(clinic[FEATURES])[:, 1]
    np.testing.assert_array_equal(probability, expected.predict(clinic))
    np.testing.assert_allclose(classifier.feature_importances_, expected.importance()[FEATURES])


def test_the_decision_function_changes_sign_at_one_half_under_any_link(clinic):
    family = sm.families.Binomial(sm.families.links.CLogLog())
    classifier = CopulaBoostClassifier(family=family).fit(clinic[FEATURES], clinic["sick"])
    positive = classifier.decision_function(clinic[FEATURES]) > 0
    np.testing.assert_array_equal(positive, classifier.predict(clinic[FEATURES]))
    with pytest.raises(ValueError, match="must be Binomial"):
        CopulaBoostClassifier(family="poisson").fit(clinic[FEATURES], clinic["sick"])


@pytest.mark.parametrize(
    ("estimator", "target"), [(CopulaBoostClassifier, "sick"), (CopulaBoostRegressor, "y")]
)
def test_a_pipeline_in_a_grid_search_with_frames_and_weights(clinic, estimator, target):
    scale = make_column_transformer((StandardScaler(), ["age"]), remainder="passthrough")
    pipeline = Pipeline([("scale", scale.set_output(transform="pandas")), ("boost", estimator())])
    search = GridSearchCV(pipeline, {"boost__n_components": [0, 100]}, cv=3, error_score="raise")
    search.fit(clinic[FEATURES], clinic[target], boost__sample_weight=clinic["visits"] + 1)
    assert search.best_params_ == {"boost__n_components": 100}
    assert search.best_score_ > 0.65


def test_balanced_class_weights_do_not_make_the_fit_memorise_the_rare_class():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3300, 4))
    y = x[:, 0] + rng.logistic(size=3300) > 2.5
    weights = compute_sample_weight("balanced", y[:300])
    for scale in (1, 100):
        classifier = CopulaBoostClassifier().fit(x[:300], y[:300], scale * weights)
        auc = roc_auc_score(y[300:], classifier.decision_function(x[300:]))
        assert auc > roc_auc_score(y[300:], x[300:, 0]) - 0.04
