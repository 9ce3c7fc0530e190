"""A compact model's summary and figure say what was planted, in the data's own units."""

import pickle
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from copulareg import CopulaBoost, load

GRADES = ["none", "mild", "bad", "worst"]
PRESSURE = "systolic_pressure_at_the_first_visit_in_mmHg"


@pytest.fixture(scope="module")
def full():
    rng, n = np.random.default_rng(0), 3000
    data = pd.DataFrame(
        {
            "year": rng.uniform(1980, 2020, n),
            PRESSURE: rng.normal(130, 15, n),
            "dose": rng.normal(size=n),
            "treated": rng.integers(0, 2, n),
            "grade": pd.Categorical(rng.choice(GRADES, n), GRADES, ordered=True),
            "idle": rng.normal(size=n),
        }
    )
    y = 1.5 * (data.year > 2008) + 0.4 * ((data[PRESSURE] - 130) / 15) ** 2
    y += data.dose * data.treated + (data.grade >= "bad")
    return CopulaBoost.from_formula("y ~ .", data.assign(y=y + rng.normal(size=n))).fit()


@pytest.fixture(scope="module")
def small(full):
    yield full.compact()
    plt.close("all")


def words(results):
    return " ".join(results.summary().as_text().split())


def test_places_are_in_the_covariates_units(small):
    text = small.summary().as_text()
    assert max(map(len, text.splitlines())) <= 78
    assert float(re.search(r"year +gaussian step at (\S+)", text)[1]) == pytest.approx(
        2008, abs=0.5
    )
    assert float(re.search(r"mmHg .* folded at (\S+)", text)[1]) == pytest.approx(130, abs=2)
    assert "step at mild/bad" in text
    assert "idle" not in text


def test_every_edge_is_printed_with_its_figures(small):
    edges = small.pair_copula_table().query("aic_kind == 'conditional'")
    rows = small.summary().tables[2].data[1:]
    assert [row[1] for row in rows] == list(edges["pair"].str[1])
    printed = np.array([row[-2:] for row in rows], dtype=float)
    np.testing.assert_allclose(printed, edges[["tau", "aic"]], atol=0.051)


def test_the_interaction_is_listed_as_supported(small):
    (row,) = small.summary().tables[3].data[1:]
    assert {row[1], row[2]} == {"dose", "treated"}
    assert row[-1] == "yes"


def test_it_says_when_the_vines_are_not_enough(small):
    assert "about as good" in words(small)
    x = np.random.default_rng(0).normal(size=(500, 5))
    pairs = CopulaBoost(x.sum(axis=1), x[:, :4]).fit(n_covariates=2)
    assert "one vine is not enough" in words(pairs.compact(1))


def test_the_figure_names_each_covariate_and_draws_its_effect(small):
    figure = small.plot_vines()
    nodes = {text.get_text() for ax in figure.axes for text in ax.texts}
    assert {"S", "year", "dose", "treated", "grade"} <= nodes
    panels = {ax.get_xlabel(): ax for ax in figure.axes}
    year, effect = panels["year"].lines[0].get_data()
    np.testing.assert_allclose(np.interp([1990, 2005, 2012], year, effect), [0, 0, 1.5], atol=0.2)
    curves = [line.get_data() for line in panels["dose"].lines[:2]]
    slopes = [np.polyfit(x[np.isfinite(y)], y[np.isfinite(y)], 1)[0] for x, y in curves]
    np.testing.assert_allclose(slopes, [0, 1], atol=0.15)


def test_a_full_model_points_to_compact(full):
    with pytest.raises(ValueError, match=r"compact\(\)"):
        full.plot_vines()


def test_a_file_and_a_pickle_keep_the_summary_and_the_figure(small, tmp_path):
    small.save(tmp_path / "model.json")
    drawn = [line.get_ydata() for ax in small.plot_vines().axes for line in ax.lines]
    for again in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(small))):
        assert again.summary().as_text() == small.summary().as_text()
        lines = [line.get_ydata() for ax in again.plot_vines().axes for line in ax.lines]
        np.testing.assert_array_equal(np.concatenate(lines), np.concatenate(drawn))


def test_the_report_draws_the_vines_and_speaks_of_no_steps(small, tmp_path):
    page = small.report(tmp_path / "report.html", intervals=False).read_text(encoding="utf-8")
    assert "<h2>Vines</h2>" in page
    assert "boosting steps" not in page
