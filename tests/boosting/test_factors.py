"""An unordered factor is one variable, whose levels get credibility-shrunk scores."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from copulareg import CopulaBoost, CopulaRegression, load
from copulareg.exceptions import DataError, RedundantColumnWarning, SeparationWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*seen only once")


def levels_table(n=3000, n_levels=150, spread=0.4, seed=0):
    rng = np.random.default_rng(seed)
    sizes, effects = rng.lognormal(size=n_levels), rng.normal(0, spread, n_levels)
    codes = rng.choice(n_levels, n, p=sizes / sizes.sum())
    frame = pd.DataFrame({"g": [f"l{k}" for k in codes], "x": rng.normal(size=n)})
    return frame.assign(truth=effects[codes], y=effects[codes] + rng.normal(size=n))


def test_level_effects_are_those_of_a_mixed_model():
    frame = levels_table()
    ours = CopulaBoost.from_formula("y ~ g", frame).fit()
    theirs = smf.mixedlm("y ~ 1", frame, groups="g").fit(method="nm").fittedvalues
    error = ((theirs - frame.truth) ** 2).mean()
    assert ((ours.fittedvalues - theirs) ** 2).mean() < 0.1 * error
    assert ((ours.fittedvalues - frame.truth) ** 2).mean() < 1.05 * error
    size = frame.g.value_counts()
    assert ours.df_model == pytest.approx((size / (size + 1 / 0.4**2)).sum(), rel=0.25)


def test_a_factor_of_noise_is_left_alone_and_not_supported():
    frame = levels_table(n_levels=1000, spread=0).eval("y = y + x")
    res = CopulaBoost.from_formula("y ~ g + x", frame).fit()
    assert res.effects()["g"].var() < 0.003
    assert not res.effect_table().supported["g"]


def test_a_few_outlying_levels_do_not_drag_noise_into_the_others():
    frame = levels_table(spread=0)
    is_out = frame.g.isin(frame.g.value_counts().index[10:13])
    fitted = CopulaBoost.from_formula("y ~ g", frame.assign(y=frame.y + 3 * is_out)).fit().predict()
    assert fitted[is_out].mean() == pytest.approx(3, abs=0.4)
    assert fitted[~is_out].std() < 0.11  # a level's own mean would stray by 0.22


@pytest.mark.parametrize("other", ["x", "h"])
def test_an_interaction_without_main_effects_is_found(other):
    rng = np.random.default_rng(1)
    g, h = rng.integers(6, size=(2, 3000))
    frame = pd.DataFrame(rng.normal(size=(3000, 6)), columns=list("xabcde")).assign(g=g, h=h)
    truth = np.array([1, -1, 0, 2, -2, 0])[g] * (frame.x / 2 if other == "x" else h % 2 - 0.5)
    frame["y"] = truth + rng.normal(size=3000)
    res = CopulaBoost.from_formula("y ~ C(g) + C(h) + x + a + b + c + d + e", frame).fit()
    assert ((res.fittedvalues - truth) ** 2).mean() < 0.12 * truth.var()
    assert res.effect_table().query("supported").index.tolist() == [f"g:{other}"]


def test_an_edge_shows_its_scores_by_level_and_they_rebuild_it():
    frame = levels_table(n_levels=6, spread=1)
    frame.loc[:99, "g"] = None
    res = CopulaBoost.from_formula("y ~ g", frame, missing="keep").fit(n_components=1)
    (component,) = res.components
    margin, (edge,) = component.margins["g"], component.edges
    assert (margin.kind, edge.margin, margin.levels[-1]) == ("levels", "levels", "(missing)")
    scores = frame.g.fillna("(missing)").map(dict(zip(margin.levels, margin.scores, strict=True)))
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.01)
    added = component.weight * edge.parameters["rho"] * scores + component.shift
    np.testing.assert_allclose(res.fittedvalues - res.predict(n_components=0), added, atol=1e-6)
    assert edge.aic + 2 * edge.loglik == pytest.approx(2 * 6, abs=1)


def test_names_and_the_likelihood_methods_keep_a_column_for_each_level():
    frame = levels_table(300, 3, spread=1)
    frame["h"] = frame.g.where(frame.g == "l0", np.where(frame.x > 0, "high", "low"))
    model = CopulaBoost.from_formula("y ~ g + h + x", frame, discrete=["g[l1]"])
    assert model.exog_names == ["g[l0]", "g[l1]", "g[l2]", "h[high]", "h[low]", "x"]
    used = {name for one in model.fit(n_components=20).components for name in one.covariates}
    assert {"g"} <= used <= {"g", "h", "x"}
    with pytest.warns(RedundantColumnWarning, match=r"h\[l0\] = g\[l0\]"):
        paper = model.fit(method="paper", validation=frame, max_components=100)
    assert set(paper.components[0].covariates) <= set(model.exog_names)
    np.testing.assert_allclose(paper.predict(frame), paper.fittedvalues)
    assert CopulaRegression.from_formula("y ~ g + x", frame).exog_names[:3] == model.exog_names[:3]


def test_a_copy_under_other_names_is_left_out_and_separation_is_noticed():
    frame = levels_table(300, 4).assign(
        copy=lambda d: d.g.map(lambda level: f"z{9 - int(level[1])}")
    )
    with pytest.warns(RedundantColumnWarning, match="copy = g"):
        CopulaBoost.from_formula("y ~ g + copy", frame)
    with pytest.warns(SeparationWarning, match="'g' separates"):
        CopulaBoost.from_formula("I(g.isin(['l0', 'l2'])) ~ g + x", frame)


@pytest.mark.parametrize("missing", ["drop", "keep"])
@pytest.mark.parametrize(
    ("terms", "n_levels", "method"),
    [
        ("g + x", 20, "newton"),
        ("g + x", 2, "newton"),
        ("g * x", 4, "newton"),
        ("C(g, Sum) + x", 4, "newton"),
        ("grade + x", 4, "newton"),
        ("g + x", 3, "paper"),
    ],
)
def test_a_new_level_can_have_the_average_effect(terms, n_levels, method, missing):
    frame = levels_table(800, n_levels, spread=1).eval("y = y + x + truth * x / 2")
    frame = frame.assign(y=frame.y > 0, grade=pd.Categorical(frame.g, ordered=True))
    model = CopulaBoost.from_formula(f"y ~ {terms}", frame, missing=missing)
    res = model.fit(method=method, n_components=40)
    new = pd.DataFrame({"x": [-1.0, 0.5, 0.5], "g": ["new", "new", "l1"]})
    new["grade"] = new["g"]
    expected = [res.predict(frame.assign(x=x), which="linear").mean() for x in (-1, 0.5)]
    found = res.predict(new, which="linear", unseen="average")
    np.testing.assert_allclose(found[:2], expected, atol=0.02)
    assert found[2] == res.predict(new[2:], which="linear").item()
    split = res.effects(new, unseen="average")
    assert (split[terms.split()[0].removeprefix("C(").rstrip(",")][:2] == 0).all()
    np.testing.assert_allclose(split.sum(axis=1), found)


def test_fifty_thousand_levels_need_no_memory_for_rows_times_levels(tmp_path):
    rng = np.random.default_rng(0)
    codes = np.r_[np.arange(50_000), rng.integers(50_000, size=100_000)]
    frame = pd.DataFrame(
        {"g": codes, "y": rng.normal(size=50_000)[codes] + rng.normal(size=150_000)}
    )
    tracemalloc.start()
    res = CopulaBoost.from_formula("y ~ C(g)", frame).fit(n_components=5, learning_rate=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert res.pseudo_rsquared("deviance") > 0.5
    res.save(tmp_path / "large.json")
    assert load(tmp_path / "large.json").predict(frame).equals(res.predict(frame))
    with pytest.raises(DataError, match="50,001 levels"):
        CopulaBoost.from_formula("y ~ C(g)", frame.assign(g=np.arange(150_000) % 50_001))


def test_a_compact_model_has_one_edge_for_a_real_factor_and_none_for_noise():
    frame = levels_table(n_levels=30, spread=0.7).eval("y = y + x")
    frame["noise"] = np.random.default_rng(1).integers(200, size=len(frame))
    small = CopulaBoost.from_formula("y ~ g + x + C(noise)", frame).fit().compact()
    assert sorted(name for one in small.components for name in one.covariates) == ["g", "x"]
    assert 20 < small.df_model < 32
    best = frame.groupby("g").truth.first()[frame.g.value_counts() > 50].idxmax()
    assert f" {best} " in small.summary().as_text()


@pytest.mark.parametrize("form", [lambda d: d, lambda d: d.iloc[0], lambda d: d.iloc[0].to_dict()])
def test_one_row_is_read_as_it_is_among_others(form):
    frame = levels_table(300, 5).assign(k=lambda d: (d.x * 2).astype(int), flag=lambda d: d.x > 0)
    frame.loc[:5, "x"], frame.loc[3:9, "g"] = np.nan, None
    formula = "y ~ g + x + C(k) + flag + np.abs(k)"
    res = CopulaBoost.from_formula(formula, frame, missing="keep").fit(n_components=60)
    alone = [res.predict(form(frame.iloc[[i]])).item() for i in range(15)]
    np.testing.assert_array_equal(alone, res.predict(frame)[:15])
