"""The formula language and its transforms, against patsy."""

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from copulareg import CopulaBoost
from copulareg.design import Source, prepare
from copulareg.design.formula.syntax import Formula
from copulareg.exceptions import DataError, FormulaError

factors = st.sampled_from(["a", "b", "c", "d", "np.log(a + 1)", "C(d, Treatment('x+y'))"])
right_sides = st.recursive(
    factors,
    lambda inner: (
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", ":", " / "]), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("(a + b + ({}))**2".format)
    ),
    max_leaves=8,
)


def design_of(formula, data, **options):
    return prepare(Source.from_formula(formula, data), **options)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(right_sides)
def test_operators_expand_as_in_patsy(right):
    theirs = patsy.ModelDesc.from_formula(f"y ~ {right}").rhs_termlist[1:]
    ours = Formula(f"y ~ {right}", "abcd").terms(())
    assert [set(term) for term in ours] == [{f.code for f in term.factors} for term in theirs]


@pytest.mark.parametrize(
    "term",
    [
        "np.log(dose)",
        "I(age**2 / 100 - dose)",
        "center(age)",
        "standardize(np.log(dose), ddof=1)",
        "scale(age, center=False)",
        "bs(age, df=5)",
        "bs(center(age), knots=[-5, 5], degree=2, include_intercept=True)",
        "cr(dose, df=4)",
        "cr(age, df=3, constraints='center')",
        "cc(age, df=4)",
        "te(cr(age, df=3), cr(dose, df=3), constraints='center')",
        "C(site, Treatment('north'))",
        "C(site, Sum)",
        "C(visits, Poly)",
        "C(site, Helmert, levels=['west', 'east', 'north'])",
        "C(site, [[1, 2], [3, 5], [0, 7]])",
        "age:dose",
    ],
)
def test_columns_equal_patsys_on_training_and_on_new_rows(clinic, term):
    expected = patsy.dmatrix(term, clinic)
    design, data = design_of(f"y ~ {term}", clinic)
    np.testing.assert_allclose(data.sample.x, expected[:, 1:], atol=1e-10)
    np.testing.assert_allclose(design.matrix(clinic.iloc[5:8])[0], expected[5:8, 1:], atol=1e-10)


def test_every_level_gets_an_indicator_unless_there_are_two(clinic):
    names = CopulaBoost.from_formula("y ~ site + smoker + age:smoker", clinic).exog_names
    assert names == [
        *("site[east]", "site[north]", "site[west]", "smoker[True]"),
        *("age:smoker[False]", "age:smoker[True]"),
    ]


def test_margin_types_are_chosen_and_can_be_overridden(clinic):
    clinic["grade"] = pd.cut(clinic["dose"], [0, 2, 4, 99], labels=["low", "mid", "high"])
    clinic["nine"], clinic["ten"] = np.arange(150) % 9, np.arange(150) % 10

    def margins(**options):
        design, _ = design_of("y ~ np.log(age) + grade + nine + ten + smoker", clinic, **options)
        return [column.margin for column in design.columns]

    assert margins() == ["continuous", "ordinal", "ordinal", "continuous", "binary"]
    changed = margins(discrete=["age", "ten"], continuous="nine")
    assert changed == ["ordinal", "ordinal", "continuous", "ordinal", "binary"]
    x = design_of("y ~ grade", clinic)[1].sample.x
    np.testing.assert_array_equal(x[:, 0], clinic["grade"].cat.codes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discrete": ["aeg"]}, "'aeg'.*Did you mean 'age'"),
        ({"continuous": ["site"]}, "'site', which is a factor"),
        ({"discrete": ["age"], "continuous": ["age"]}, "both"),
    ],
)
def test_an_override_that_cannot_apply_is_an_error(model_class, clinic, options, message):
    with pytest.raises(ValueError, match=message):
        model_class.from_formula("y ~ age + site", clinic, **options)


def test_a_dot_is_every_column_without_another_job(clinic):
    model = CopulaBoost.from_formula("np.exp(y) ~ . - site - sick", clinic, var_weights="dose")
    assert model.exog_names == ["age", "visits", "smoker[True]"]
    pairs = CopulaBoost.from_formula("y ~ (.)**2", clinic[["y", "age", "dose"]])
    assert pairs.exog_names == ["age", "dose", "age:dose"]


def test_a_dot_gives_the_model_of_the_written_formula(fit_formula, clinic):
    data = clinic[["y", "age", "site"]].assign(id=clinic.index)
    expected = fit_formula("y ~ age + site", data).predict(data)
    pd.testing.assert_series_equal(fit_formula("y ~ . - id", data).predict(data), expected)


@pytest.mark.filterwarnings("ignore::copulareg.exceptions.SmallSampleWarning")
def test_two_thousand_terms(model_class):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(60, 2000))).add_prefix("v")
    formula = "y ~ " + " + ".join(data.columns)
    data = pd.concat([data, data["v1999"].rename("y") + rng.normal(0, 0.1, 60)], axis=1)
    model = model_class.from_formula(formula, data)
    assert len(model.exog_names) == 2000
    if model_class is CopulaBoost:
        results = model.fit(n_components=100)
        assert results.importance().idxmax() == "v1999"
    else:
        results = model.fit(["v1999"])
    assert np.corrcoef(results.predict(data), data["y"])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("a b", 'Q("a b")'),
        ("it's (x) + ~", 'Q("it\'s (x) + ~")'),
        ("år", "år"),
        ("年齢", "I(年齢)"),
        ("\N{MICRO SIGN}g", "I(\N{MICRO SIGN}g + 0)"),
        ("Sepal.Length", "Sepal.Length"),
        ("class", "class"),
        ("C", "C"),
        ("np", "np.abs(np)"),
        ("Intercept", "Intercept"),
        (7, 'Q("7")'),
    ],
)
def test_awkward_names_give_the_same_model(fit_formula, clinic, name, code):
    expected = fit_formula("y ~ age", clinic).predict(clinic)
    renamed = clinic.rename(columns={"age": name})
    np.testing.assert_array_equal(fit_formula(f"y ~ {code}", renamed).predict(renamed), expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ body mass", r'Q\("body mass"\)'),
        ("y ~ `body mass`", r'Q\("body mass"\)'),
        ("y ~ np.log(body mass)", r'Q\("body mass"\)'),
        ("y ~ age # years", "'#'"),
        ("y ~ x-ray", r'Q\("x-ray"\)'),
        ("y ~ agee", "no column 'agee'. Did you mean 'age'"),
        ("y ~ . - agee", "no column 'agee'"),
        ("y ~ np.log(agee)", "no column 'agee'"),
        ("y ~ age + id", "no column 'id'"),
        ("z ~ age", "no column 'z'"),
        ("y ~ log(age)", "Did you mean np.log"),
        ("y ~ age + offset(dose)", "offset= argument"),
        ("y ~ age - 1", "always has an intercept"),
        ("y ~ 0 + age", "always has an intercept"),
        ("y ~ age**2", r"I\(age\*\*2\)"),
        ("y ~ age^2", r"I\(x\*\*2\)"),
        ("y ~ age + y", "both sides"),
        ("cbind(sick, visits) ~ age", "successes \\+ failures"),
        ("y / dose ~ age", r"I\(a / b\)"),
        ("age + dose", "one '~'"),
        ("y ~ age +", "nothing after"),
        ("y ~ (age + dose", "never closed"),
        ("y ~ np.log(age", "brackets"),
        ("y ~ C(site, Treatment('south'))", "south"),
        ("y ~ I(age - age.mean())", r"other rows.*center\(\)"),
        ("y ~ I(age > age.median())", "other rows"),
        ("y ~ age.shift(1).fillna(0)", "other rows"),
        ("y ~ pd.qcut(age, 3)", "other rows"),
        ("y ~ np.mean(age)", "one value for each"),
    ],
)
def test_a_faulty_formula_names_the_fault(model_class, clinic, formula, message):
    clinic["body mass"], clinic["x-ray"] = clinic["age"] + 1, clinic["age"] + 2
    with pytest.raises(FormulaError, match=message):
        model_class.from_formula(formula, clinic)


def test_a_transform_outside_its_domain_names_the_value(model_class, clinic):
    with pytest.raises(DataError, match=r"np.log\(visits\)' is -inf where visits = 0"):
        model_class.from_formula("y ~ np.log(visits)", clinic)


def test_the_callers_functions_and_constants_are_found(clinic):
    cutoffs, scale = [40, 60], 10  # noqa: F841

    def halved(values):
        return values / 2

    source = Source.from_formula(
        "y ~ halved(age / scale) + np.digitize(age, cutoffs) + scale(dose)", clinic
    )
    cutoffs.clear()
    x = prepare(source)[1].sample.x
    np.testing.assert_allclose(x[:, 0], clinic["age"] / 20)
    np.testing.assert_array_equal(x[:, 1], np.digitize(clinic["age"], [40, 60]))


def test_a_comparison_with_a_missing_value_is_missing_unless_it_is_filled(clinic):
    clinic.iloc[:7, 0] = np.nan
    assert design_of("y ~ I(age > 50)", clinic)[1].n_dropped == 7
    assert design_of("y ~ age.fillna(0)", clinic)[1].n_dropped == 0
