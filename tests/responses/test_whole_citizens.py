"""Classes, grades and survival times have all that a GLM's response has."""

import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import copulareg

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CLASSES = ["multinomial", "ordinal"]


def error_of(res, truth, family, new):
    if family == "cox":
        return np.std(res.predict(new, which="linear") - truth.predictor(new)) / 5
    return np.abs(res.predict(new).to_numpy() - truth.chances(new, family)).mean()


def test_the_family_is_chosen_and_finds_the_truth(fits, truth, family):
    res, new = fits[family], truth.table(2000, seed=5)
    assert error_of(res, truth, family, new) < 0.045
    text = " ".join(res.summary().as_text().split())
    assert f"{family.capitalize()} was chosen" in text
    assert ("CV Concordance" if family == "cox" else "CV Accuracy") in text
    assert "not proportional" not in text
    assert len(res.summary().as_text().splitlines()) <= 45


@pytest.mark.parametrize("family", CLASSES)
def test_chances_come_in_the_order_of_the_classes(fits, data, family):
    res = fits[family]
    chances = res.predict(data[::-1])
    assert list(chances) == res.classes
    assert res.classes == (list("xyz") if family == "multinomial" else [*data.grade.cat.categories])
    assert chances.index.equals(data.index[::-1])
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_allclose(res.fittedvalues, chances[::-1])
    np.testing.assert_allclose(res.resid_response.mean(), 0, atol=0.005)
    assert res.predict(data[:2].assign(a=[np.nan, 0])).isna().sum(axis=1).tolist() == [
        len(res.classes),
        0,
    ]


def test_multinomial_predictors_sum_to_zero_and_give_the_chances(fits, data):
    eta = fits["multinomial"].predict(data, which="linear")
    np.testing.assert_allclose(eta.sum(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(softmax(eta, axis=1), fits["multinomial"].predict(data))


def test_effects_and_contributions_sum_to_the_predictor(fits, truth, family):
    res, new = fits[family], truth.table(50, seed=3)
    for parts in (res.effects(new), res.contributions(new)):
        sums = parts.T.groupby(level=0).sum().T if family == "multinomial" else parts.sum(axis=1)
        np.testing.assert_allclose(sums, res.predict(new, which="linear"), atol=1e-6)


def test_only_planted_effects_are_supported(fits, family):
    table = fits[family].effect_table()
    assert {"a", "b", "site"} <= set(table.index[table.supported]) <= {"a", "b", "site", "treated"}
    assert (table.loc["a", "shape"], table.loc["b", "shape"]) == ("linear", "U-shaped")
    if family == "multinomial":
        assert table.loc[["a", "b"], "class"].tolist() == ["y", "z"]


def test_a_planted_interaction_is_supported(truth, data, family):
    twisted = data.assign(a=data.a * np.where(data.treated, -1, 1))
    table = truth.model(family, twisted).fit().effect_table()
    assert list(table.index[table.supported & (table.order == 2)]) == ["a:treated"]


def test_partial_copulas(fits, family):
    table = fits[family].partial_copula_table()
    assert table.family["idle"] == "indep"
    assert (table.form["a"], table.form["b"], table.form["site"]) == ("plain", "folded", "levels")
    assert table.tau["a"] * (-1 if family == "cox" else 1) > 0.2


def test_stages_and_gains(fits, data, family):
    res, stages = fits[family], fits[family].staged_predict(data[:9])
    for size in (0, 7, res.n_components):
        own = stages[size] if family == "cox" else stages.xs(size, axis=1, level=1)
        np.testing.assert_allclose(own, res.predict(data[:9], n_components=size), rtol=1e-6)
    assert res.component_table().gain.sum() == pytest.approx(res.llf - res.llnull)
    assert res.truncate(20).llf == pytest.approx(res.component_table().llf[20], abs=0.5)
    assert res.truncate(20).extend(res.n_components - 20).llf == pytest.approx(res.llf)


@pytest.mark.parametrize("family", CLASSES)
def test_contrasts_are_of_each_class_chance(fits, truth, data, family):
    res, sides = fits[family], [truth.chances(data.assign(treated=k), family) for k in (0, 1)]
    planted = (sides[1] - sides[0]).mean(axis=0)
    found = res.contrast("treated", (0, 1)).xs("all", level=1)
    assert list(found.index) == res.classes
    assert (np.abs(found.estimate - planted) < 2.5 * found.se).all()
    assert found.se.max() < 0.03
    slopes = res.get_margeff(variables=["treated", "idle"])
    np.testing.assert_allclose(slopes.margeff.xs("treated", level=1), found.estimate, atol=1e-6)
    assert (slopes.margeff / slopes.margeff_se).xs("idle", level=1).abs().max() < 3
    curves = res.partial_dependence("a", grid=[-1, 1])
    wanted = [truth.chances(data.assign(a=value), family).mean(axis=0) for value in (-1, 1)]
    np.testing.assert_allclose(curves[res.classes], wanted, atol=0.05)


def test_a_cox_contrast_is_a_hazard_ratio(fits):
    res = fits["cox"]
    ratio = res.contrast("treated", (0, 1), scale="ratio").loc["all"]
    assert 1.3 < ratio.lower < np.exp(0.5) < ratio.upper < 2.1
    assert np.exp(res.contrast("treated", (0, 1)).estimate["all"]) == pytest.approx(ratio.estimate)
    assert res.get_margeff(variables="treated").ratios["treated"] == pytest.approx(ratio.estimate)


def test_actual_against_expected_in_new_rows(fits, truth, family):
    new = truth.table(6000, seed=7)
    for table in (fits[family].lift(new, bins=4), fits[family].actual_vs_expected("site", new)):
        assert table.attrs["source"] == "new rows"
        assert table.actual.sum() == (new.event.sum() if family == "cox" else len(new))
        np.testing.assert_allclose(table.actual, table.expected, rtol=0.2, atol=30)


@pytest.mark.parametrize("size", [None, 4])
def test_the_compact_model(fits, truth, family, size):
    small = fits[family].compact(size)
    assert small.n_components <= (size or 8)
    assert error_of(small, truth, family, truth.table(2000, seed=5)) < 0.06
    edges = small.pair_copula_table()
    assert (edges.aic[edges.aic_kind == "conditional"] < 0).all()
    assert "Same for the Full Model" in small.summary().as_text()
    if family == "multinomial":
        used = {(one.outcome, name) for one in small.components for name in one.covariates}
        assert {("y", "a"), ("z", "b")} <= used
    assert small.plot_vines().axes
    assert small.bootstrap(2).importance().index[0] in ("a", "b")
    again = pickle.loads(pickle.dumps(small))
    assert again.summary().as_text() == small.summary().as_text()


@pytest.mark.parametrize(
    "options",
    [{"stopping": "ic"}, {"groups": np.arange(600) // 3}, {"validation": True}, {"n_jobs": 2}],
)
def test_ways_of_stopping_with_weights_gaps_and_linear_terms(truth, data, family, options):
    rows = data.assign(w=data.index % 3 + 0.5, idle=data.idle.mask(data.index % 7 == 0))
    options = {"validation": rows[600:]} if "validation" in options else options
    known = {"var_weights": "w", "missing": "keep", "linear": ["treated"], "interactions": []}
    res = truth.model(family, rows[:600], **known).fit(**options)
    assert error_of(res, truth, family, rows[600:]) < 0.09
    assert res.interaction_strength().empty
    assert error_of(res.compact(), truth, family, rows[600:]) < 0.09
    assert res.summary().as_text()


@pytest.mark.parametrize("family", ["ordinal", "cox"])
def test_monotone_and_the_papers_method(truth, data, family):
    res = truth.model(family, data[:500], monotone={"b": 1}).fit()
    grid = data.iloc[[0] * 60].assign(b=np.linspace(-4, 4, 60))
    assert np.diff(res.predict(grid, which="linear")).min() >= -1e-7
    paper = truth.model(family, data[:500], "a + site").fit("paper", 10)
    assert np.corrcoef(paper.predict(data, which="linear"), data.a)[0, 1] > 0.8


def test_a_file_and_a_pickle_keep_it_all(truth, data, family, tmp_path):
    options = {"strata": "site"} if family == "cox" else {}
    res = truth.model(family, data[:400], "a + b + treated", linear=["treated"], **options).fit()
    res.save(tmp_path / "model.json")
    for again in (copulareg.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(res))):
        np.testing.assert_array_equal(again.predict(data), res.predict(data))
        np.testing.assert_array_equal(again.effects(data), res.effects(data))
        assert again.summary().as_text() == res.summary().as_text()
        assert again.plot_effects().axes
        assert again.lift(data).equals(res.lift(data))
        assert again.report(tmp_path / "report.html", intervals=False).stat().st_size > 20_000
        if family == "cox":
            assert again.survival(data, [1, 5]).equals(res.survival(data, [1, 5]))
    pd.testing.assert_frame_equal(again.contrast("a", (0, 1)), res.contrast("a", (0, 1)))


def test_intervals_and_plots(truth, data, family):
    res = truth.model(family, data[:500]).fit()
    refits = res.bootstrap(12)
    frame = res.get_prediction(data[:100]).summary_frame()
    ends = [frame.filter(like=f"mean_ci_{end}").to_numpy() for end in ("lower", "upper")]
    true = np.exp(truth.predictor(data) - truth.predictor(data[:500]).mean()).to_numpy()[:, None]
    true = (true if family == "cox" else truth.chances(data, family))[:100]
    assert np.mean((ends[0] < true) & (true < ends[1])) > 0.85
    assert refits.get_margeff(variables="a", by="treated").summary().as_text()
    plots = {
        "plot_partial_dependence": ["a"],
        "plot_contrast": ["site", "e"],
        "plot_actual_vs_expected": ["site"],
        "plot_lift": [],
        "plot_calibration": [],
        "plot_contributions": [data[:1]],
        "plot_effect": ["site"],
        "plot_partial_copula": ["a"],
    }
    for name, arguments in plots.items():
        figure, ax = plt.subplots()
        assert getattr(res, name)(*arguments, ax=ax) is figure
        assert any(one.has_data() for one in (ax, *ax.child_axes))
    assert len(res.plot_partial_dependence(["a", "b"], grid=4).axes) >= len(res.classes or "1")
    assert res.interaction_strength().share.max() < 0.1
    assert res.stability_selection(3, 2).index[0] in ("a", "b")
    table = copulareg.compare([res, truth.model(family, data[:500], "idle").fit()], cv=2)
    assert table.llf_cv.is_monotonic_decreasing
