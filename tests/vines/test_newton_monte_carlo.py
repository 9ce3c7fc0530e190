"""The predictor against draws, by pyvinecopulib, from the vines that the table describes."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from copulareg import CopulaBoost

UNIFORMS = qmc.Sobol(1, seed=0).random(1024)[:, 0]


def bicop(family, rotation, parameter):
    return pv.Bicop(
        family=getattr(pv.BicopFamily, family),
        rotation=rotation,
        parameters=np.array([[parameter]]),
    )


def columns(u, v):
    return np.asfortranarray(np.column_stack(np.broadcast_arrays(u, v)))


def strength_of(edge):
    value = next(iter(edge.parameters.values()))
    if edge.family in ("gaussian", "frank"):
        return value / (9 if edge.family == "frank" else 1)
    return edge.tau


def copula_at(edge, strength):
    if edge.family in ("gaussian", "frank"):
        return bicop(edge.family, 0, strength * (9 if edge.family == "frank" else 1))
    tau = abs(strength)
    theta = 2 * tau / (1 - tau) if edge.family == "clayton" else 1 / (1 - tau)
    return bicop(edge.family, edge.rotation // 180 * 180 + 90 * (strength < 0), theta + 1e-9)


def folded(edge, v):
    at = edge.parameters.get("fulcrum")
    return v if at is None else np.where(v < at, 1 - v / at, (v - at) / (1 - at))


def limits(edge):
    given = edge.parameters
    return ndtri([given.get("threshold", given.get("lower")), given.get("upper", 1.0)])


def chance_of_class(edge, v):
    return np.diff(ndtr((limits(edge) - ndtri(v)) / edge.parameters["width"]))[0]


def inverse_h(edge, t, w, v):
    strength = np.tanh(np.arctanh(strength_of(edge)) + edge.parameters.get("slope", 0) * t)
    copula = copula_at(edge, strength)
    if "width" not in edge.parameters:
        return copula.hinv2(columns(w, folded(edge, v)))
    # A mixture of the Gaussian copula's two sides of the cut.
    cut = 1 - np.diff(ndtr(limits(edge) / np.hypot(1, edge.parameters["width"])))[0]
    u, above = ndtr(np.linspace(-5, 5, 300)), chance_of_class(edge, v)
    joint = copula.cdf(columns(u, cut))
    return np.interp(w, (1 - above) * joint / cut + above * (u - joint) / (1 - cut), u)


def curve(edge, v):
    """The edge's curve, as docs/method.md defines it."""
    if "width" in edge.parameters:
        return chance_of_class(edge, v) - 0.5
    if edge.family == "gaussian":
        return ndtri(folded(edge, v)) / 2
    weak, w = copula_at(edge, 0.1), (np.arange(200) + 0.5) / 200
    scores = np.linspace(-4, 4, 33)
    means = np.array([ndtri(weak.hinv2(columns(w, at))).mean() for at in ndtr(scores)])
    spread = np.sqrt(np.average(means**2, weights=np.exp(-(scores**2) / 2)))
    return ndtri(weak.hinv2(columns(w, folded(edge, v)))).mean() / spread / 2


def simulated_mean(edges, uniforms):
    """E[S | x] for one row, from one component's rows of the table."""
    response = [edge for edge in edges if edge.aic_kind == "conditional"]
    given = {(name, frozenset()): u for name, u in uniforms.items()}
    for edge in (edge for edge in edges if edge.aic_kind == "copula"):
        (a, b), rest = edge.pair, frozenset(edge.given)
        pair = columns([given[a, rest]], [given[b, rest]])
        copula = bicop("gaussian", 0, edge.parameters.get("rho", 0.0))
        given[a, rest | {b}], given[b, rest | {a}] = copula.hfunc2(pair)[0], copula.hfunc1(pair)[0]
    v = [given[edge.pair[1], frozenset(edge.given)] for edge in response]
    t = [0.0]
    for earlier, edge, at in zip(response, response[1:], v, strict=False):
        c = curve(earlier, at) if edge.t_weights else 0.0
        t.append(np.clip(np.dot(edge.t_weights or [0] * 4, [1, t[-1], c, t[-1] * c]), -1, 1))
    w = UNIFORMS
    for edge, modulator, at in reversed(list(zip(response, t, v, strict=True))):
        w = inverse_h(edge, modulator, w, at)
    return ndtri(w).mean()


@pytest.mark.parametrize(
    ("copulas", "expected"),
    [
        (None, {"threshold", "band", "folded", "varying", "gaussian", "linked"}),
        (["gumbel", "frank"], {"folded", "varying", "gumbel", "frank"}),
    ],
)
def test_each_component_is_the_mean_of_the_vine_in_the_table(copulas, expected):
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(1500, 4)), columns=list("abcd"))
    x["b"] += 0.7 * x["a"]
    x["c"] -= 0.5 * x["b"]
    y = (
        x.a**2
        + 2 * (x.b > 0.5) * (1 + x.d)
        + np.tanh(x.c) * x.a
        + np.cos(3 * x.d)
        + rng.normal(size=len(x))
    )
    model = CopulaBoost(y, x, margins="gaussian")
    res = model.fit(n_components=20, learning_rate=0.5, copulas=copulas)
    table, new = res.pair_copula_table(), x.head(6)
    seen = {word for form in table.form for word in form.split()} | set(table.family)
    seen |= {"linked"} if (table.family[table.aic_kind == "copula"] == "gaussian").any() else set()
    assert expected <= seen

    steps = res.staged_predict(new, which="linear").diff(axis=1)
    uniforms = ndtr((new - x.mean()) / x.std(ddof=0))
    for component in res.components:
        edges = list(table[table.component == component.number].itertuples())
        simulated = [simulated_mean(edges, row) for _, row in uniforms.iterrows()]
        predicted = (steps[component.number] - component.shift) / component.weight
        # The tables round off the cusp that a folded Gumbel copula has at its fulcrum.
        clear = np.ones(len(new), dtype=bool)
        for edge in (e for e in edges if e.family == "gumbel" and "folded" in e.form):
            clear &= np.abs(uniforms[edge.pair[1]].to_numpy() - edge.parameters["fulcrum"]) > 0.02
        assert clear.sum() >= 3
        np.testing.assert_allclose(predicted[clear], np.array(simulated)[clear], atol=0.01)
