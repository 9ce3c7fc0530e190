import csv
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import copulareg
from copulareg import CopulaBoost

FORMATS = ["as_text", "as_html", "as_latex", "as_csv"]


def test_summary_shows_the_fit_the_effects_and_the_partial_copulas(logistic):
    summary = logistic.summary()
    assert isinstance(summary, Summary)
    facts = {row[i]: row[i + 1] for row in summary.tables[0].data for i in (0, 2)}
    assert float(facts["Log-Likelihood:"]) == pytest.approx(logistic.llf, rel=1e-4)
    assert float(facts["CV Log-Likelihood:"]) == pytest.approx(logistic.llf_cv, rel=1e-4)
    assert int(facts["No. Components:"]) == logistic.n_components
    assert summary.tables[0].data[0][2] == "CV Log-Likelihood:"
    effects, copulas = logistic.effect_table(), logistic.partial_copula_table()
    assert [row[0] for row in summary.tables[1].data[1:]] == list(effects.index[effects.supported])
    top = effects.iloc[0]
    assert summary.tables[1].data[1][2:] == [
        f"{top.share:.1%}",
        f"{top.gain_cv:.1f}",
        f"{top.gain_se:.1f}",
    ]
    name, family, _, tau, aic = summary.tables[2].data[1]
    best = copulas.iloc[0]
    assert [name, family.split()[0]] == [best.name, best.family]
    assert (tau, aic) == (f"{best.tau:.3f}", f"{best.aic:.1f}")
    for phrase in ["P(binary = 1)", "Binomial was chosen", "Not supported: ", "No interaction is"]:
        assert phrase in " ".join(summary.as_text().split())


@pytest.mark.parametrize("name", ["gaussian", "logistic"])
def test_summary_has_the_components_of_largest_gain(name, request):
    results = request.getfixturevalue(name)
    rows, gains = results.summary().tables[-1].data[1:], results.component_table().gain.nlargest(3)
    assert [row[0] for row in rows] == [f"no. {number}" for number in gains.index]
    np.testing.assert_allclose([float(row[2]) for row in rows], gains, rtol=1e-3)


def test_summary_names_every_variable_of_a_full_screen():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(1000, 20)), columns=[f"var{k:02d}" for k in range(20)])
    text = (
        CopulaBoost(x.iloc[:, :15].sum(axis=1) + rng.normal(size=1000), x).fit().summary().as_text()
    )
    assert len(text.split("\n")) <= 45
    assert all(
        text.count(name) == 2 for name in x if name not in text.split("leading")[1].split("==")[0]
    )


def test_summary_fits_one_screen_with_long_names_and_many_components(awkward):
    for results in (awkward[0], awkward[0].extend(500)):
        lines = results.summary().as_text().split("\n")
        assert len(lines) <= 45
        assert max(map(len, lines)) <= 78


def test_awkward_names_stay_text(awkward):
    summary = awkward[0].summary()
    for tag in ["<b>", "<i>", "<script>"]:
        assert tag not in summary._repr_html_()
    assert "&lt;script&gt;" in summary.as_html()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert not any(cell.startswith("=") for cell in cells)
    assert "<script>" + "outcome_" * 12 in cells


def test_shortened_contrasts_keep_their_levels(table):
    frame = table.rename(columns={"region": "region" * 30})
    results = CopulaBoost(table.normal, frame[["region" * 30]]).fit(n_components=3)
    text = results.bootstrap(2).get_margeff().summary().as_text()
    assert "[north vs east]" in text
    assert "[south vs east]" in text


def test_summary_outlives_the_rows(logistic, tmp_path):
    logistic.save(tmp_path / "model.json")
    stripped = pickle.loads(pickle.dumps(logistic))
    stripped.remove_data()
    assert stripped._bootstrap is None
    for other in (copulareg.load(tmp_path / "model.json"), stripped):
        for form in FORMATS:
            assert getattr(other.summary(), form)() == getattr(logistic.summary(), form)()
        assert other.fit_table().equals(logistic.fit_table())
        with pytest.raises(copulareg.exceptions.DataRemovedError):
            other.get_margeff()


def test_summary_counts_dropped_rows_and_takes_no_components(table):
    holes = table.assign(x1=np.where(np.arange(len(table)) < 7, np.nan, table.x1))
    text = str(CopulaBoost.from_formula("normal ~ x1", holes).fit(n_components=0).summary())
    assert "missing values: 7" in " ".join(text.split())
    assert "leading" not in text
    assert "CV" not in text


def test_summary_of_the_papers_method(table):
    results = CopulaBoost.from_formula("binary ~ x1 + flag", table).fit("paper", n_components=2)
    assert [table.data[1][0] for table in results.summary().tables[1:3]] == ["x1", "x1"]
    assert float(results.summary().tables[2].data[1][-1]) < 0
