"""Whatever can be fitted can be reported, with finite figures."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from copulareg import CopulaBoost
from copulareg.exceptions import DataError

F = sm.families


class Quasi(F.Family):
    """A user's family, with no distribution."""

    links = safe_links = (F.links.Log,)

    def __init__(self):
        super().__init__(F.links.Log(), F.varfuncs.mu)

    def _resid_dev(self, endog, mu):
        return F.Poisson()._resid_dev(endog, mu)

    def loglike_obs(self, endog, mu, var_weights=1.0, scale=1.0):
        return -0.5 * (self._resid_dev(endog, mu) * var_weights / scale + np.log(scale))


def model(formula, frame, **options):
    return CopulaBoost.from_formula(formula, frame, **options)


def wide(frame):
    columns = np.random.default_rng(0).normal(size=(30, 45))
    return CopulaBoost(frame.binary[:30].to_numpy(), columns)


def ordered(values):
    return pd.cut(values, 3, labels=["low", "middle", "high"])


def dates(n):
    return pd.date_range("2001-01-01", periods=n, freq="10D")


CASES = {
    "20 rows": lambda t: model("normal ~ x1 + region", t[:20]),
    "more columns than rows": wide,
    "separation": lambda t: model("y ~ x1 + x2", t.assign(y=t.x1 > 0)),
    "two events": lambda t: model("y ~ x1 + x2", t.assign(y=np.arange(len(t)) < 2)),
    "outlier": lambda t: model("normal ~ x1 + x2", t.assign(x1=[1e6, *t.x1[1:]])),
    "mostly zero": lambda t: model("normal ~ x1 + x2", t.assign(x1=t.x1.clip(1.3) - 1.3)),
    "level seen once": lambda t: model("binary ~ x1 + g", t.assign(g=["once", *t.region[1:]])),
    "constant column": lambda t: model("normal ~ x1 + c", t.assign(c=1)),
    "kept missing": lambda t: model(
        "binary ~ x1 + region + count",
        t.assign(**{name: t[name].where(t.noise < 1) for name in ("x1", "region", "count")}),
        missing="keep",
    ),
    "ordered, boolean": lambda t: model(
        "normal ~ o * b + x1", t.assign(o=ordered(t.x2), b=t.x1 > 0)
    ),
    "dates": lambda t: model("normal ~ x1 + d.dt.year", t.assign(d=dates(len(t)))),
    "free text": lambda t: model("normal ~ x1 + s.str.len()", t.assign(s=t.index)),
    "splines": lambda t: model("normal ~ bs(x1, 4) + standardize(x2):region", t),
    "inverse link": lambda t: model("amount ~ x1 + x2", t, family=F.Gamma()),
    "identity link": lambda t: model("count ~ x1 + x2", t, family=F.Poisson(F.links.Identity())),
    "proportions": lambda t: model("y ~ x1", t.assign(y=t.years / 2), family="binomial"),
    "trials": lambda t: model("count + n ~ x1", t.assign(n=2)),
    "fractional weights": lambda t: model("binary ~ x1", t, freq_weights="years"),
    "own family": lambda t: model("amount ~ x1", t, family=Quasi()),
}


@pytest.mark.filterwarnings("ignore::copulareg.exceptions.CopularegWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_figures_are_finite(table, case):
    results = CASES[case](table[:200]).fit(n_components=15)
    refits = results.bootstrap(4)
    effects, prediction = refits.get_margeff().summary_frame(), refits.get_prediction()
    frames = [effects, prediction.summary_frame(), refits.importance(), results.fit_table()]
    names = [label.partition("[")[0] for label in effects.index[:3]]
    frames += [refits.partial_dependence(name, grid=3) for name in names]
    frames += [results.interaction_strength(names), results.get_margeff(at="mean").margeff]
    for frame in frames:
        assert np.isfinite(frame.to_numpy(dtype=float)).all(), frame
    for obs in (False, True):
        limits = prediction.conf_int(obs)
        assert (limits.lower <= limits.upper).all()
    assert "nan" not in results.summary().as_text()
    assert results.plot_qq().axes[0].has_data()


def test_a_family_without_a_distribution_has_no_quantile_residuals(table):
    results = model("amount ~ x1", table, family=Quasi()).fit(n_components=20)
    with pytest.raises(ValueError, match="Use resid_deviance"):
        _ = results.resid_quantile
    limits = results.bootstrap(10).get_prediction().conf_int(obs=True, alpha=0.1)
    assert 0.87 < table.amount.between(limits.lower, limits.upper).mean() < 0.93


@pytest.mark.parametrize("options", [{"n_components": 0}, {"method": "paper", "n_components": 2}])
def test_the_smallest_models_have_a_report(table, options, tmp_path):
    results = model("binary ~ x1", table[:100]).fit(**options)
    results.bootstrap(3)
    assert results.get_margeff().margeff["x1"] > 0.05
    assert "<img" in results.report(tmp_path / "report.html").read_text("utf-8")


def test_an_effect_that_leaves_an_expressions_domain_says_so(table, tmp_path):
    spells = table[:200].assign(start=table.x1, end=table.x1 + table.years / 10)
    results = model("normal ~ np.log(end - start) + x2", spells).fit(n_components=15)
    with pytest.raises(DataError, match=r"effect of 'end'.* is nan where .* a column of the data"):
        results.partial_dependence("end")
    assert results.get_margeff(variables="x2", debias=False).margeff["x2"] < 0
    page = results.report(tmp_path / "report.html", intervals=False).read_text("utf-8")
    assert "there the formula fails" in page
    assert "Full tables" in page
