import re
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest

import copulareg
from copulareg import CopulaBoost

LONG = "average_SYSTOLIC_blood_pressure_at_follow_up_visit_01_mmHg"
CONTOURS = ("contours", "partial copula")
PLOTS = {
    "stopping": lambda r, x, **ax: r.plot_stopping(**ax),
    "gains": lambda r, x, **ax: r.plot_gains(**ax),
    "curve": lambda r, x, **ax: r.plot_partial_dependence(LONG, grid=5, **ax),
    "levels": lambda r, x, **ax: r.plot_partial_dependence("<b>&", **ax),
    "heat map": lambda r, x, **ax: r.plot_partial_dependence(["<b>&", "$x_$"], grid=3, **ax),
    "effect": lambda r, x, **ax: r.plot_effect(LONG, **ax),
    "effect of levels": lambda r, x, **ax: r.plot_effect("<b>&", **ax),
    "partial copula": lambda r, x, **ax: r.plot_partial_copula(LONG, **ax),
    "vine": lambda r, x, **ax: r.plot_vine(**ax),
    "contours": lambda r, x, **ax: r.plot_pair_copula(**ax),
    "calibration": lambda r, x, **ax: r.plot_calibration(**ax),
    "qq": lambda r, x, **ax: r.plot_qq(**ax),
    "contributions": lambda r, x, **ax: r.plot_contributions(x.iloc[0], **ax),
}


@pytest.mark.parametrize("name", PLOTS)
def test_labels_are_whole_and_apart_with_long_and_awkward_names(awkward, name):
    figure = PLOTS[name](*awkward)
    figure.draw_without_rendering()  # "$x_$" would fail here if it were read as mathematics
    texts = []
    for ax in figure.axes:
        texts += [ax.title, ax._right_title, *(text for text in ax.texts if name not in CONTOURS)]
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
            texts += [axis.label, *(text for place, text in ticks if low < place < high)]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    assert len(boxes) > 3
    for text, box in boxes:
        assert figure.bbox.contains(*box.min), text
        assert figure.bbox.contains(*box.max), text
    for (first, box), (second, other) in combinations(boxes, 2):
        assert not box.overlaps(other), (first, second)


def test_plots_draw_on_the_callers_axes(awkward):
    figure, axes = plt.subplots(len(PLOTS))
    for plot, ax in zip(PLOTS.values(), axes, strict=True):
        assert plot(*awkward, ax=ax) is figure
        assert ax.has_data()
    assert len(plt.get_fignums()) == 1


def test_plots_show_the_tables_figures(table, logistic):
    bars = logistic.plot_gains(top=3).axes[0].patches
    np.testing.assert_allclose([bar.get_width() for bar in bars], logistic.term_table().gain[:3])
    curve = logistic.plot_partial_dependence("x1").axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), logistic.partial_dependence("x1")["mean"])
    last = logistic.plot_contributions(table.iloc[[4]], top=2).axes[0].patches[-1]
    linear = logistic.predict(table.iloc[[4]], which="linear").item()
    assert last.get_x() + last.get_width() == pytest.approx(linear, abs=1e-6)
    texts = " ".join(text.get_text() for text in logistic.plot_vine(2).axes[0].texts)
    assert all(edge.family in texts for edge in logistic.components[1].edges)
    points = logistic.plot_calibration(table, bins=1).axes[0].lines[-1]
    assert points.get_ydata() == pytest.approx(table.binary.mean())
    grid = {"x1": [1, -1], "region": ["east", "south"]}
    mesh = logistic.plot_partial_dependence(["region", "x1"], grid=grid).axes[0].collections[0]
    expected = logistic.partial_dependence(["region", "x1"], grid=grid)["mean"].unstack()
    np.testing.assert_allclose(mesh.get_array(), expected.sort_index(axis=1))


def test_plots_refuse_what_they_cannot_draw(table, logistic):
    with pytest.raises(ValueError, match="from 1 to"):
        logistic.plot_vine(0)
    with pytest.raises(ValueError, match="Give one row"):
        logistic.plot_contributions(table)
    with pytest.raises(ValueError, match="no components"):
        logistic.truncate(0).plot_pair_copula()


def test_report_is_one_self_contained_page(awkward, tmp_path):
    page = awkward[0].report(tmp_path / "report.html", title="<u>").read_text(encoding="utf-8")
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert len(sources) >= 12
    assert set(sources) == {"data:"}
    assert not {"b", "i", "u", "script"} & set(re.findall(r"<(\w+)", page))
    assert "&lt;b&gt;&amp;[a,b vs " in page
    assert not plt.get_fignums()


def test_report_of_a_loaded_model_says_what_it_lacks(logistic, tmp_path):
    logistic.save(tmp_path / "model.json")
    page = (
        copulareg.load(tmp_path / "model.json").report(tmp_path / "report.html").read_text("utf-8")
    )
    assert "need the training rows" in page
    assert "Pair-copulas" in page


def test_a_model_built_from_arrays_is_calibrated_on_a_pair(table):
    y, x = table.binary.to_numpy(), table[["x1", "x2"]].to_numpy()
    results = copulareg.CopulaBoost(y[:500], x[:500]).fit(n_components=10)
    points = results.plot_calibration((y[500:], x[500:]), bins=1).axes[0].lines[-1].get_xydata()
    np.testing.assert_allclose(points, [[results.predict(x[500:]).mean(), y[500:].mean()]])
    with pytest.raises(TypeError, match=r"pair \(endog, exog\)"):
        results.plot_calibration(x[500:])


def test_a_parameter_stays_on_one_line_with_its_value():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 2))
    y = (x[:, 0] > 0.3) * (2 + x[:, 1]) + (abs(x[:, 1]) < 0.5) + rng.normal(0, 0.3, 1000)
    results = copulareg.CopulaBoost(y, x).fit(n_components=60)
    edges = [(e, k) for one in results.components for k, e in enumerate(one.edges, 1)]
    fullest = {e.form: (e, k) for e, k in edges if len(e.parameters) > 3}
    assert fullest
    for edge, place in fullest.values():
        title = results.plot_pair_copula(edge.component, place).axes[0].get_title()
        assert all(re.search(rf"{name} = -?\d", title) for name in edge.parameters)


def test_a_heat_map_refuses_a_level_that_it_cannot_show(clinic):
    res = CopulaBoost.from_formula("y ~ age + dose", clinic).fit(n_components=3)
    with pytest.raises(ValueError, match="no band"):
        res.plot_partial_dependence(["age", "dose"], alpha=0.1)
