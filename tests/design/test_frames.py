"""Real tables: their dtypes, their mistakes and their missing values, for both model classes."""

import decimal
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from copulareg import CopulaBoost, CopulaRegression, exceptions
from copulareg.exceptions import DataError

FORMULA = "y ~ age + np.log(dose) + visits + smoker + site"

CONVERSIONS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "narrow": lambda d: d.astype({"dose": "float32", "age": "float16", "visits": "Int8"}),
    "object": lambda d: d.astype(object),
    "decimal": lambda d: d.assign(age=d["age"].map(decimal.Decimal)),
    "category": lambda d: d.astype({"site": "category", "smoker": "category"}),
    "dictionary": lambda d: d.astype({"site": pd.ArrowDtype(pa.dictionary(pa.int8(), pa.utf8()))}),
    "sparse": lambda d: d.astype({"visits": pd.SparseDtype(float, 0.0)}),
    "polars": pl.from_pandas,
    "polars lazy": lambda d: pl.from_pandas(d).cast({"site": pl.Categorical}).lazy(),
    "arrow table": pa.Table.from_pandas,
    "dict": lambda d: d.to_dict("list"),
    "records": lambda d: d.to_dict("records"),
}


@pytest.fixture
def gappy(clinic):
    clinic["smoker"] = clinic["smoker"].astype(object)
    for row, name in enumerate(["age", "dose", "visits", "smoker", "site", "y"]):
        clinic.loc[clinic.index[row], name] = np.nan
    return clinic


@pytest.mark.parametrize("missing", ["drop", "keep"])
@pytest.mark.filterwarnings("ignore::copulareg.exceptions.CopularegWarning")
def test_every_kind_of_frame_gives_the_same_model(model_class, fit_formula, gappy, missing):
    plain = fit_formula(FORMULA, gappy, missing=missing)
    expected = plain.predict(gappy).to_numpy()
    assert np.isnan(expected).sum() == (5 if missing == "drop" else 0)
    for kind, convert in CONVERSIONS.items():
        data = convert(gappy)
        model = model_class.from_formula(FORMULA, data, missing=missing)
        # A fit is a function of the design and the sample alone.
        assert model._design.to_dict() == plain._state.design.to_dict(), kind
        np.testing.assert_array_equal(model._data.sample.x, plain._state.sample.x, err_msg=kind)
        np.testing.assert_array_equal(model._data.sample.y, plain._state.sample.y, err_msg=kind)
        np.testing.assert_array_equal(plain.predict(data), expected, err_msg=kind)


@pytest.mark.parametrize(
    ("outcomes", "dtype"),
    [
        (("no", "yes"), "str"),
        (("no", "yes"), "category"),
        (("well", "ill"), pd.CategoricalDtype(["unused", "well", "ill"])),
        ((False, True), bool),
        ((False, True), "boolean"),
        ((1, 2), int),
        ((-1, 1), float),
    ],
)
def test_any_two_outcomes_give_the_same_model(fit_formula, clinic, outcomes, dtype):
    expected = fit_formula("sick ~ age + site", clinic).predict(clinic)
    clinic["sick"] = clinic["sick"].map(dict(enumerate(outcomes))).astype(dtype)
    results = fit_formula("sick ~ age + site", clinic)
    pd.testing.assert_series_equal(results.predict(clinic), expected)
    assert results._state.design.positive_level == outcomes[1]


def numbers_with(text, n=150):
    return [text if i == 9 else i / 4 for i in range(n)]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"{i},5" for i in range(150)], r"numbers read as text, such as '0,5'.*decimal="),
        ([f"{i % 3 + 12} %" for i in range(150)], r"numbers read as text, such as '12 %'"),
        ([f"{i % 30}kg" for i in range(150)], r"numbers read as text, such as '0kg'"),
        (["1", "2", "n/a", "?", "?"] * 30, r"numbers read as text, such as '\?'"),
        ([f"${i},000.00" for i in range(150)], r"numbers read as text, such as '\$0,000.00'"),
        ([str(value) for value in numbers_with("n/a")], r"such as 'n/a'.*to_numeric"),
        (numbers_with("n/a"), r"such as 'n/a'.*to_numeric"),
        ([f"id{i:03}" for i in range(150)], r"identifier.*'id000'.*Leave it out"),
        (pd.Categorical([f"id{i:03}" for i in range(150)]), r"identifier.*'id000'"),
        (pd.date_range("2020-01-01", periods=150), r"dates.*2020-01-01.*Convert"),
        (pd.date_range("2020-01-01", periods=150, tz="UTC"), r"dates.*2020-01-01.*Convert"),
        (pd.date_range("2020-01-01", periods=150).date, r"dates.*2020-01-01.*Convert"),
        (pd.period_range("2020-01", periods=150, freq="M"), r"dates.*2020-01.*Convert"),
        (pd.to_timedelta(range(150), "D"), r"durations.*0 days.*Convert"),
        ([f"2020-01-{i % 9 + 1:02}" for i in range(150)], r"dates as text.*2020-01-01"),
        (numbers_with(np.inf), r"infinite value \(inf\).*NaN"),
        (numbers_with(-1e300), r"-1e\+300"),
        (numbers_with(1j), "complex"),
        ([[i] for i in range(150)], r"list values such as \[0\]"),
    ],
)
def test_a_misread_column_is_named_with_a_value_and_the_fix(model_class, clinic, values, message):
    clinic["odd"] = values
    with pytest.raises(DataError, match=f"'odd'.*{message}"):
        model_class.from_formula("y ~ age + odd", clinic)


def test_text_numbers_are_named_in_a_response_and_inside_a_transform(model_class, clinic):
    clinic["odd"] = [f"{i},5" for i in range(150)]
    for formula in ("odd ~ age", "y ~ np.log(odd)"):
        with pytest.raises(DataError, match="'odd' holds numbers read as text"):
            model_class.from_formula(formula, clinic)


@pytest.mark.parametrize("levels", [["1st", "2nd", "3rd"], ["<5", "5-10", ">10"]])
def test_labels_with_digits_are_a_factor(clinic, levels):
    assert (
        len(CopulaBoost.from_formula("y ~ band", clinic.assign(band=levels * 50)).exog_names) == 3
    )


def test_the_suggested_fixes_work(clinic):
    clinic["code"] = clinic["visits"].astype(int).astype(str)
    clinic["day"] = pd.date_range("2020-01-01", periods=150)
    model = CopulaBoost.from_formula("y ~ C(code) + day.dt.month", clinic)
    assert model.exog_names == [*(f"C(code)[{i}]" for i in range(4)), "day.dt.month"]
    assert model.fit(n_components=3).predict(clinic).notna().all()


def test_500_levels_are_never_made_indicators_in_silence():
    data = pd.DataFrame({"y": np.arange(2000.0), "shop": [f"s{i % 500}" for i in range(2000)]})
    with pytest.warns(exceptions.LevelWarning, match="'shop' has 500 levels"):
        CopulaRegression.from_formula("y ~ shop", data)


def changed(frame, name, row, value):
    frame.loc[frame.index[row], name] = value
    return frame


def with_noise_columns(frame):
    noise = np.random.default_rng(1).normal(size=(35, 50))
    return frame.head(35).join(pd.DataFrame(noise, frame.index[:35]).add_prefix("noise"))


def one_percent_positive(frame):
    return pd.concat([frame, frame]).assign(y=np.arange(300) % 100 == 0)


@pytest.mark.parametrize(
    ("spoil", "category", "message"),
    [
        (lambda d: changed(d, "site", slice(4), "West "), "Level", "'site'.*'West ', 'west'"),
        (lambda d: changed(d, "site", 0, "south"), "Level", "'site'.*only once: 'south'"),
        (lambda d: d.assign(one=1, same="a"), "RedundantColumn", "Constant.*'one', 'same'"),
        (lambda d: d.assign(twin=d["age"]), "RedundantColumn", "twin = age"),
        (lambda d: d.assign(y=d["age"] > 50), "Separation", "'age' separates"),
        (one_percent_positive, "SmallSample", "True in only 3 rows"),
        (with_noise_columns, "SmallSample", "more covariates"),
        (lambda d: d.head(20), "SmallSample", "only 20 rows"),
        (lambda d: changed(d, "age", 0, 1.7e7), "Outlier", r"'age' holds 1.7e\+07"),
        (lambda d: changed(d, "y", 0, -2e6), "Outlier", r"'y' holds -2e\+06"),
    ],
)
@pytest.mark.filterwarnings("ignore::copulareg.exceptions.ConvergenceWarning")
def test_degenerate_data_give_a_named_warning_and_finite_results(
    model_class, clinic, spoil, category, message
):
    data = spoil(clinic.drop(columns="sick"))
    with pytest.warns(getattr(exceptions, f"{category}Warning"), match=message) as caught:
        model = model_class.from_formula("y ~ .", data)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        results = model.fit(max_components=500) if model_class is CopulaBoost else model.fit()
        assert np.isfinite(results.predict(data)).all()
        assert np.isfinite(results.llf)
        assert np.isfinite(results.pair_copula_table()[["tau", "aic"]].to_numpy(float)).all()
        assert "nan" not in results.summary().as_text().lower().split()


def test_a_rescaled_copy_of_a_column_gives_finite_results(fit_formula, clinic):
    clinic["months"] = 12 * clinic["age"]
    assert np.isfinite(fit_formula("y ~ age + months + dose", clinic).predict(clinic)).all()


def test_clean_data_give_no_warning_and_are_left_unchanged(fit_formula, clinic):
    before = clinic.copy()
    with warnings.catch_warnings(action="error"):
        fit_formula(FORMULA, clinic).predict(clinic)
    pd.testing.assert_frame_equal(clinic, before)


def test_a_model_does_not_follow_later_changes_to_the_data():
    x = np.random.default_rng(0).normal(size=(80, 2))
    y, weights = x[:, 0] ** 2, np.ones(80)
    model = CopulaBoost(y, x, var_weights=weights)
    expected = model.fit(n_components=5).llf
    x[:], y[:], weights[:] = 0, 0, 0
    assert model.fit(n_components=5).llf == expected


def test_dropping_uses_one_mask_and_the_summary_counts_it(gappy):
    rng = np.random.default_rng(0)
    weights, offset = rng.uniform(1, 2, 150), rng.normal(size=150)
    weights[10], offset[11] = np.nan, np.nan
    keep = gappy.notna().all(axis=1) & ~np.isnan(weights + offset)
    formula = FORMULA + " + center(dose)"
    ours = CopulaBoost.from_formula(formula, gappy, var_weights=weights, offset=offset)
    by_hand = CopulaBoost.from_formula(
        formula, gappy[keep], var_weights=weights[keep], offset=offset[keep], missing="raise"
    )
    results = ours.fit(n_components=5)
    pd.testing.assert_series_equal(results.fittedvalues, by_hand.fit(n_components=5).fittedvalues)
    assert (results.nobs, results.n_dropped) == (142, 8)


def test_the_summary_counts_the_rows_lost(fit_formula, clinic):
    clinic.iloc[:37, 0] = np.nan
    lines = fit_formula("y ~ age", clinic).summary().as_text().lower().splitlines()
    assert any("37" in line and ("missing" in line or "dropped" in line) for line in lines)


def test_missing_raise_names_the_column_and_the_row(model_class, gappy):
    with pytest.raises(DataError, match=f"'age' is missing in 1 of 150 rows.*{gappy.index[0]}"):
        model_class.from_formula("sick ~ age", gappy, missing="raise")


@pytest.mark.parametrize("name", ["dose", "site"])
def test_keep_learns_from_missingness_itself(fit_formula, clinic, name):
    absent = np.arange(150) % 3 == 0
    clinic["y"] = 5.0 * absent + np.random.default_rng(0).normal(size=150)
    clinic.loc[absent, name] = np.nan
    predicted = fit_formula(f"y ~ {name}", clinic, missing="keep").predict(clinic)
    assert predicted[absent].min() > predicted[~absent].max() + 1.5


def test_subset_by_mask_column_or_labels(fit_formula, clinic):
    mask = clinic["visits"] > 0
    expected = fit_formula("y ~ age", clinic[mask]).predict(clinic)
    clinic["chosen"] = mask
    for subset in (mask, mask.to_numpy(), mask.iloc[::-1], "chosen", clinic.index[mask]):
        predicted = fit_formula("y ~ age", clinic, subset=subset).predict(clinic)
        pd.testing.assert_series_equal(predicted, expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.head(0), "empty"),
        (lambda d: d.assign(y=3.5), "'y' is constant: it is 3.5"),
        (lambda d: d.assign(y="no"), "'y' is constant: it is 'no'"),
        (lambda d: d.assign(y=d.index), "'y' has 150 (levels|different values)"),
        (lambda d: d.assign(age=np.nan), "No rows are left.*'age'"),
        (lambda d: changed(d, "y", 0, np.inf), "'y' holds an infinite"),
        (lambda d: d.rename(columns={"dose": "age"}), "2 columns named 'age'"),
    ],
)
def test_unusable_data_name_the_cause(model_class, clinic, spoil, message):
    with pytest.raises(DataError, match=message):
        model_class.from_formula("y ~ age", spoil(clinic))


def test_an_unknown_keyword_suggests_the_right_one(model_class, clinic):
    with pytest.raises(TypeError, match=r"'discret'.*Did you mean 'discrete'"):
        model_class.from_formula("y ~ age", clinic, discret=["age"])
    with pytest.raises(TypeError, match="'weights'"):
        model_class.from_formula("y ~ age", clinic, weights="dose")


@pytest.mark.filterwarnings("ignore::copulareg.exceptions.LevelWarning")
def test_limits_are_refused_before_any_large_allocation(model_class):
    rows = np.arange(200_000)
    data = pd.DataFrame({"y": rows / 2, "a": rows % 1001, "b": rows % 999, "c": rows % 7})
    tracemalloc.start()
    with pytest.raises(DataError, match=r"'a' has 1,001 levels.*limit is 1,000"):
        model_class.from_formula("y ~ C(a, Sum)", data)
    with pytest.raises(DataError, match="200,000 rows and 6,993 columns; the limits"):
        model_class.from_formula("y ~ C(b):C(c)", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    wide = pd.DataFrame(np.ones((3, 500))).add_prefix("v")
    with pytest.raises(exceptions.FormulaError, match="more than 10,000 terms"):
        model_class.from_formula("v0 ~ (.)**3", wide)


def test_building_copies_the_data_once_and_predicting_does_not_copy_it():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(400_000, 41))).add_prefix("v")
    size = data.memory_usage().sum()
    results = CopulaBoost.from_formula("v0 ~ .", data.head(200)).fit(n_components=2)
    results.predict(data.head(5))
    tracemalloc.start()
    results.predict(data)
    predicting = tracemalloc.get_traced_memory()[1]
    CopulaBoost.from_formula("v0 ~ .", data)
    building = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert predicting < 0.4 * size
    assert building < 1.25 * size
