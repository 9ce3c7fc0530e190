import csv
import io
import pickle

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary

import copulareg
from copulareg import CopulaBoost

FORMATS = ["as_text", "as_html", "as_latex", "as_csv"]


def test_summary_shows_the_fit_its_top_term_and_a_real_edge(logistic):
    summary = logistic.summary()
    assert isinstance(summary, Summary)
    facts = {row[i]: row[i + 1] for row in summary.tables[0].data for i in (0, 2)}
    assert float(facts["Log-Likelihood:"]) == pytest.approx(logistic.llf, rel=1e-4)
    assert float(facts["CV Log-Likelihood:"]) == pytest.approx(logistic.llf_cv, rel=1e-4)
    assert int(facts["No. Components:"]) == logistic.n_components
    assert summary.tables[2].data[1][0] == logistic.term_table().index[0]
    edges = logistic.pair_copula_table().query("aic_kind == 'conditional'")
    best = edges.loc[edges.aic.idxmin()]
    label, component, family, _, tau, aic = summary.tables[3].data[1]
    assert label.startswith(", ".join(best.pair))
    assert (int(component), family.split()[0]) == (best.component, best.family)
    assert (tau, aic) == (f"{best.tau:.3f}", f"{best.aic:.1f}")
    for phrase in ["P(binary = 1)", "Binomial was chosen", "pair_copula_table()"]:
        assert phrase in " ".join(summary.as_text().split())


def test_summary_fits_one_screen_with_long_names_and_many_components(awkward):
    lines = awkward[0].extend(500).summary().as_text().split("\n")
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
    assert "top terms" not in text
    assert "CV" not in text


def test_summary_of_the_papers_method(table):
    results = CopulaBoost.from_formula("binary ~ x1 + flag", table).fit("paper", n_components=2)
    assert "copula's own" in " ".join(results.summary().as_text().split())
    assert float(results.summary().tables[3].data[1][-1]) < 0
