"""What must not change a fit, and what must hold for every valid frame."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from copulareg import CopulaBoost, CopulaRegression, load

pytestmark = [
    pytest.mark.filterwarnings("ignore::copulareg.exceptions.CopularegWarning"),
    pytest.mark.parametrize("model_class", [CopulaBoost, CopulaRegression]),
]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=4)
seeds = st.integers(0, 2**32 - 1)


def simulated(seed, n=200):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "a": rng.normal(size=n),
            "b": rng.gamma(2, size=n),
            "k": rng.integers(0, 4, n),
            "g": rng.choice(["p", "q", "r"], n),
            "s": rng.choice(["u", "v"], n),
        }
    )
    signal = (
        data["a"] + np.log(data["b"]) + 0.4 * data["k"] + (data["g"] == "q") + (data["s"] == "u")
    )
    return data.assign(y=signal + rng.normal(0, 0.5, n))


def fit(model_class, data, seed=0, **options):
    model = model_class.from_formula("y ~ .", data, **options)
    return model.fit(n_components=40, seed=seed) if model_class is CopulaBoost else model.fit()


def assert_same_fit(model_class, data, predicted):
    """A single vine has no randomness; boosting may differ as much as another seed does."""
    expected = fit(model_class, data).predict(data)
    if model_class is CopulaRegression:
        np.testing.assert_allclose(predicted, expected, atol=2e-3)
    else:
        others = (fit(model_class, data, seed).predict(data) for seed in range(1, 9))
        by_seed = [(other - expected).std() for other in others]
        assert np.sqrt(((predicted - expected) ** 2).mean()) <= 1.5 * max(by_seed) + 1e-4


@seeded
@given(seed=seeds)
def test_row_order(model_class, seed):
    data = simulated(seed)
    shuffled = data.sample(frac=1, random_state=seed)
    assert_same_fit(model_class, data, fit(model_class, shuffled).predict(data))


@seeded
@given(seed=seeds, order=st.permutations("abkgsy"))
def test_column_order(model_class, seed, order):
    data = simulated(seed)
    assert_same_fit(model_class, data, fit(model_class, data[order]).predict(data))


@seeded
@given(seed=seeds, names=st.lists(st.text(min_size=1), min_size=5, max_size=5, unique=True))
def test_level_names(model_class, seed, names):
    data = simulated(seed)
    renaming = dict(zip("pqruv", names, strict=True))
    renamed = data.assign(**{name: data[name].map(renaming).astype("category") for name in "gs"})
    assert_same_fit(model_class, data, fit(model_class, renamed).predict(renamed))


@seeded
@given(seed=seeds, powers=st.tuples(*[st.integers(-9, 9)] * 3), origin=st.integers(-100, 100))
def test_units(model_class, seed, powers, origin):
    data, (of_a, of_k, of_y) = simulated(seed), 10.0 ** np.array(powers)
    rescaled = data.assign(a=(data["a"] + origin) * of_a, k=data["k"] * of_k, y=data["y"] * of_y)
    predicted = fit(model_class, rescaled).predict(rescaled) / of_y
    np.testing.assert_allclose(predicted, fit(model_class, data).predict(data), atol=2e-3)


@st.composite
def valid_frames(draw):
    """Small frames full of ties, gaps and extremes, whose response is not constant."""
    n = draw(st.integers(12, 40))

    def column(values):
        return draw(st.lists(values, min_size=n, max_size=n))

    numbers = st.floats(-1e12, 1e12, allow_subnormal=False)
    y = column(draw(st.sampled_from([st.integers(0, 1), st.integers(0, 5), st.floats(-1e6, 1e6)])))
    columns = {
        "y": [0, 1, *y[2:]],
        "number": column(numbers),
        "gappy": pd.array(column(st.none() | numbers), dtype="Float64"),
        "count": column(st.integers(0, 3)),
        "label": pd.array(column(st.sampled_from([None, "a", "b", "ø <b>"])), dtype="string"),
        "flag": pd.array(column(st.none() | st.booleans()), dtype="boolean"),
    }
    return pd.DataFrame(columns)


@settings(seeded, max_examples=20)
@given(data=valid_frames())
def test_valid_frames_never_give_nan_and_a_file_loses_nothing(model_class, data):
    results = model_class.from_formula("y ~ .", data, missing="keep").fit()
    predicted = results.predict(data)
    assert np.isfinite(predicted).all()
    assert np.isfinite(results.llf)
    with tempfile.TemporaryDirectory() as folder:
        results.save(Path(folder, "model.json"))
        loaded = load(Path(folder, "model.json"))
    pd.testing.assert_series_equal(loaded.predict(data), predicted, check_exact=True)
    pd.testing.assert_frame_equal(loaded.pair_copula_table(), results.pair_copula_table())
    assert loaded.summary().as_text() == results.summary().as_text()
