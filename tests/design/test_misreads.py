"""Tables and formulas that are easy to misread give the right value, a warning, or the fix."""

import datetime
import io
import pickle
import re
import warnings
from decimal import Decimal

import numpy as np
import pandas
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from copulareg import CopulaBoost, load
from copulareg.design import Source, prepare
from copulareg.exceptions import (
    CopularegWarning,
    DataError,
    FormulaError,
    IdentifierWarning,
    LevelWarning,
)

N = 240


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.normal(size=N) for name in ("x", "z", "y")})
    return frame.assign(
        g=rng.choice(list("abc"), N),
        h=rng.choice(list("uv"), N),
        k=rng.integers(0, 3, N),
        age=rng.integers(18, 90, N).astype(np.int8),
        dose=rng.choice([0.1, 0.2, 0.3, 0.4], N).astype(np.float32),
        day=pd.Series(
            pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 9000, N), "h")
        ).dt.as_unit("s"),
    )


def matrix(right, data, **options):
    design, rows = prepare(Source.from_formula(f"y ~ {right}", data), **options)
    return design, rows.sample.x


FACTORS = [
    ["g", "C(g)", "C(g, Treatment('b'))", "C(g, Sum)", "C(g, Helmert)", "C(g, Poly)"],
    ["h", "C(h, Treatment)", "C(h, Diff)"],
    ["x"],
    ["z"],
]


@pytest.mark.filterwarnings("ignore::copulareg.exceptions.RedundantColumnWarning")
@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    names=st.tuples(*map(st.sampled_from, FACTORS)),
    terms=st.lists(st.frozensets(st.integers(0, 3), min_size=1), min_size=1, max_size=4),
)
def test_our_columns_span_what_patsys_do(names, terms):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(N, 3)), columns=list("xyz"))
    data = data.assign(g=rng.choice(list("abc"), N), h=rng.choice(list("uv"), N))
    right = " + ".join(":".join(names[k] for k in sorted(term)) for term in terms)
    design, x = matrix(right, data)
    columns = [
        np.eye(3)[v.astype(int)] if c.is_nominal else v
        for c, v in zip(design.columns, x.T, strict=True)
    ]
    ours, theirs = np.column_stack([np.ones(N), *columns]), patsy.dmatrix(right, data)
    ranks = [np.linalg.matrix_rank(one) for one in (ours, theirs, np.hstack([ours, theirs]))]
    assert len(set(ranks)) == 1


@pytest.mark.parametrize("right", ["C(g, Treatment('a'))/x", "C(g, Treatment('b'))*x"])
def test_a_slope_in_the_reference_level_is_found(data, right):
    data["y"] = 2 * data.x * (data.g == "a") + 0.3 * data.y
    model = CopulaBoost.from_formula(f"y ~ {right}", data)
    assert model.fit().pseudo_rsquared("deviance") > 0.85
    terms = patsy.dmatrix(right, data).design_info.term_names[1:]
    params = CopulaBoost.from_formula(f"y ~ {right}", data, linear=terms).fit().params
    expected = smf.ols(f"y ~ {right}", data).fit().params
    np.testing.assert_allclose(params[expected.index], expected, atol=1e-6)


@pytest.mark.parametrize(
    "code",
    [
        "dose > 0.3",
        "dose == 0.3",
        "k.astype(str) == '1'",
        "rates[k]",
        "k & 1",
        "np.log(age)",
        "code % 10",
        "nullable.astype(str) == '2'",
        "day.astype('int64')",
        "zoned.dt.hour",
        "kind.cat.codes",
        "mixed == 2",
    ],
)
def test_an_expression_gives_what_pandas_gives_in_any_rows(data, code, tmp_path):
    rates = np.array([0.5, 2.0, 7.0])
    data = data.assign(
        code=2**60 + np.arange(N),
        nullable=data.k.astype("Int16"),
        zoned=data.day.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        kind=pd.Categorical(data.g, list("cab")),
        mixed=pd.Series([1, 2, 3, "other"] * (N // 4), dtype=object),
    )
    scope = {"np": np, "rates": rates} | dict(data.assign(age=data.age.astype(int)).items())
    expected = np.asarray(eval(code, scope), dtype=float)
    res = CopulaBoost.from_formula(f"y ~ I({code})", data, linear=f"I({code})").fit()
    slope, intercept = np.polyfit(expected - expected.mean(), data.y, 1)
    line = slope * (expected - expected.mean()) + intercept
    retyped = data.assign(
        dose=data.dose.astype(float).round(1),
        k=data.k.astype(float),
        day=data.day.dt.as_unit("ns"),
        zoned=data.zoned.dt.tz_convert("UTC"),
        kind=data.g,
    )
    res.save(tmp_path / "model.json")
    for again in (res, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(res))):
        np.testing.assert_allclose(again.predict(retyped), line, atol=1e-6)
        np.testing.assert_allclose(
            [again.predict(data[k : k + 1]).item() for k in range(8)], line[:8], atol=1e-6
        )


def test_small_integers_do_not_overflow_and_keep_their_slopes(data):
    np.testing.assert_allclose(matrix("I(age**11)", data)[1][:, 0], data.age.astype(float) ** 11)
    res = CopulaBoost.from_formula("x ~ I(age**-1)", data).fit(n_components=3)
    assert np.isfinite(res.predict({"age": 40.5})).all()
    res = CopulaBoost.from_formula("x ~ I(k.astype(str) == '1')", data).fit(n_components=3)
    with pytest.raises(DataError, match="whole numbers"):
        res.predict({"k": 1.5})


def test_levels_are_the_same_in_either_precision(data, fit_formula):
    data["y"] = data.dose * 10 + data.y / 10
    res = fit_formula("y ~ C(dose)", data)
    assert "C(dose)[0.3]" in CopulaBoost.from_formula("y ~ C(dose)", data).exog_names
    given = [0.3, np.float32(0.3), float(np.float32(0.3))]
    assert {res.predict({"dose": dose}).item() for dose in given} == {
        res.predict(data)[(data.dose == 0.3).idxmax()]
    }


@pytest.mark.parametrize("right", ["dose", "C(dose)"])
def test_a_contrast_of_doses_in_single_precision(data, right):
    res = CopulaBoost.from_formula(f"I(10 * dose + y / 10) ~ {right}", data).fit()
    assert res.contrast("dose", (0.1, 0.3)).estimate.item() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize(
    "code",
    [
        "x.fillna(x.mean())",
        "x.fillna(z.max())",
        "x.mask(x.isna(), x.median())",
        "k.replace(1, z.mean())",
    ],
)
def test_filling_from_other_rows_is_refused(data, code, has_gaps):
    data["x"] = data.x.mask(has_gaps & (data.index % 9 == 4))
    with pytest.raises(FormulaError, match="depends on the other rows"):
        matrix(f"I({code})", data)
    assert matrix("I(x.fillna(z)) + I(k.fillna(0))", data)[1].shape == (N, 2)


def test_a_level_among_numbers_and_text_is_the_same_in_any_rows(data, fit_formula):
    data["m"] = pd.Series([1, 2, 3, "other"] * (N // 4), dtype=object)
    res = fit_formula("I(y / 10 + 5 * (m == 2)) ~ C(m)", data)
    whole = res.predict(data)
    assert whole[1] > whole[0] + 0.5
    for value in (2, 2.0, "2"):
        assert res.predict({"m": [value]}).item() == whole[1]
        assert res.predict({"m": [value, "other"]}).tolist() == whole[[1, 3]].tolist()


def test_booleans_filled_with_zero_and_decimals_among_ints(data):
    data["flag"] = pd.Series([True, False, 0] * (N // 3), dtype=object)
    data["price"] = [Decimal(k) / 4 if k % 2 else k for k in range(N)]
    design, x = matrix("flag + price", data)
    assert design.factors[0].levels == [False, True]
    np.testing.assert_array_equal(x, data[["flag", "price"]].astype(float))


def test_row_numbers_are_not_taken_in_silence(data):
    text = data[["x", "y"]].sort_values("y", ignore_index=True).to_csv()
    read = pd.read_csv(io.StringIO(text))
    for rows in (read, read[::2], read.rename(columns={"Unnamed: 0": "no"})):
        with pytest.warns(IdentifierWarning, match="row numbers"):
            CopulaBoost.from_formula("y ~ .", rows)
    with pytest.warns(IdentifierWarning):
        CopulaBoost(read.y, read.drop(columns="y"))
    with warnings.catch_warnings(action="error"):
        CopulaBoost.from_formula("y ~ . + Q('Unnamed: 0')", read)
        CopulaBoost.from_formula("y ~ . - Q('Unnamed: 0')", read.assign(year=np.arange(N) + 1800))


@pytest.mark.parametrize("ordered", [True, False])
def test_a_number_with_one_value_label_warns(data, tmp_path, ordered):
    data[["age", "y"]].to_stata(tmp_path / "a.dta", value_labels={"age": {89: "89 or older"}})
    read = pd.read_stata(tmp_path / "a.dta", order_categoricals=ordered)
    with pytest.warns(LevelWarning, match="'89 or older'.*convert_categoricals=False"):
        CopulaBoost.from_formula("y ~ age", read)


@pytest.mark.parametrize("right", ["x", "np.log(x)", "I(2 * x)"])
def test_a_row_of_units_is_cited(data, right):
    data["x"] = ["EUR", *(f"{value:,.0f}" for value in 1e5 * data.x[1:])]
    with pytest.raises(DataError, match=r"'x' holds numbers read as text, such as 'EUR'.*skiprows"):
        matrix(right, data)


@pytest.mark.parametrize(
    "values",
    [
        datetime.date(2020, 1, 1),
        datetime.timedelta(0),
        pd.Timestamp("2020"),
        pd.Period("2020-01-01"),
    ],
)
def test_the_fix_for_dates_works(data, values):
    data["day"] = pd.Series([values + datetime.timedelta(9 * k) for k in range(N)], dtype=object)
    with pytest.raises(DataError, match="holds dates") as caught:
        matrix("day", data)
    for fix in re.search("for example (.*), or leave", str(caught.value))[1].split(" or "):
        assert matrix("day", data.assign(day=eval(fix, {"pandas": pandas, "data": data})))[1].size


def test_pythons_dates_have_dt(data):
    data["day"] = data.day.dt.date
    np.testing.assert_array_equal(
        matrix("day.dt.month", data)[1][:, 0], [day.month for day in data.day]
    )


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("bs(x, df=20000)", "limit is 1,000"),
        ("cr(x, df=20000)", "limit is 1,000"),
        ("te(bs(x, df=200), bs(z, df=200))", "limits are 10,000 columns"),
        ("x + (1|g)", r"C\(g\): a factor's levels are shrunk already"),
        ("(0 + x || g)", "shrunk already"),
        ("C(unused, Treatment(0))", "its reference, 'none', is in no row"),
    ],
)
def test_a_formula_is_refused_with_the_fix(data, right, message):
    with pytest.raises(FormulaError, match=message):
        matrix(right, data.assign(unused=pd.Categorical(data.g, ["none", *"abc"])))


def test_a_reference_by_position_counts_unused_categories(data):
    data["g"] = pd.Categorical(data.g, ["none", *"abc"])
    names = [column.name[-5:] for column in matrix("C(g, Treatment(1))", data)[0].columns]
    assert names == ["[T.b]", "[T.c]"]


def test_a_frame_after_an_array(data):
    x = data[["x", "z"]].to_numpy()
    res = CopulaBoost(data.x.to_numpy() + data.y.to_numpy(), x).fit(n_components=20)
    np.testing.assert_array_equal(res.predict(pd.DataFrame(x)[[1, 0]]), res.predict(x))
    with pytest.warns(CopularegWarning, match="'z', 'x' are taken in that order"):
        res.predict(data[["z", "x"]])


def test_integer_column_names_serve_wherever_a_name_does(data):
    frame = pd.DataFrame({0: data.x, 1: data.k, "y": data.x + data.k + data.y})
    res = CopulaBoost.from_formula("y ~ Q(0) + Q(1)", frame, discrete=1).fit()
    questions = [
        lambda a, b: res.partial_dependence(a, grid={a: [0, 1]}),
        lambda a, b: res.partial_dependence([a, b], grid=2),
        lambda a, b: res.get_margeff(variables=a, by=b).summary_frame(),
        lambda a, b: res.get_margeff(atexog={b: 1}).summary_frame(),
        lambda a, b: res.contrast(a, (0, 1), by=b),
        lambda a, b: res.actual_vs_expected(b),
        lambda a, b: res.interaction_strength([a, b]),
    ]
    for question in questions:
        pd.testing.assert_frame_equal(question(0, 1), question("0", "1"))
