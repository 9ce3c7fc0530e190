import csv
import io
import pickle
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary as StatsmodelsSummary

from copulareg.reporting.labels import Names, display_width, listing, number, shorten
from copulareg.reporting.summary import Summary, facts_table
from copulareg.reporting.table import Table

AWKWARD = ["<b>&", r"a_b%\{x}", "a,b", "=1+1", "[x]*", '"q"', "$x^2$ #1 ~", "blåbær é τ 年齢 ą"]


@pytest.fixture
def names():
    values = np.linspace(-1, 1, len(AWKWARD)) / 3
    index = pd.Index(AWKWARD, name="=name")
    return Table(pd.DataFrame({"<i>": values, "level": AWKWARD[::-1]}, index=index), "a & <b>")


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_html_holds_names_as_text(names):
    page = Page(Summary([names], ["<script>"]).as_html())
    assert page.tags == {"table", "caption", "thead", "tbody", "tr", "th", "td", "p"}
    assert {*AWKWARD, "<i>", "a & <b>", "<script>"} <= set(page.texts)


def test_csv_keeps_cells_apart_and_precise_and_holds_no_formula(names):
    header, *rows = csv.reader(io.StringIO(names.as_csv()))
    assert header == ["'=name", "<i>", "level"]
    assert [row[0] for row in rows] == [name.replace("=1", "'=1") for name in AWKWARD]
    assert float(rows[0][1]) == -1 / 3


def test_text_is_aligned_with_wide_characters_and_control_codes():
    frame = pd.DataFrame({"name": ["年齢", "a\nb\x1b[0m", "e\u0301"], "value": [1, 22, 333]})
    lines = Table(frame).as_text().split("\n")
    assert len(lines) == 7
    assert len({display_width(line) for line in lines}) == 1
    assert "\x1b" not in "".join(lines)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_stays_on_the_page(names, awkward, tmp_path):
    long = pd.DataFrame({"term": ["a_very_long_name" * 8, "x" * 150] * 40, "gain": 1e-7})
    results, _ = awkward
    wide = [results.pair_copula_table().head(30), results.get_margeff().summary_frame()]
    parts = [Summary([names], AWKWARD), results.summary(), *map(Table, [long, long.head(0), *wide])]
    body = "\n".join(part.as_latex() for part in parts)
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode == 0, run.stdout
    assert b"Overfull" not in run.stdout


def test_summary_text_shortens_names_but_never_numbers():
    term = Names.joined(["first" + "x" * 90 + "A", "second" + "y" * 90 + "B"])
    summary = Summary(
        [
            facts_table("Title", [("Dep. Variable", "z" * 200)], [("AIC", "-123456789.12")]),
            Table._of(["term", "gain"], [[term, 123456.7]], "lr"),
        ]
    )
    text = summary.as_text()
    assert isinstance(summary, StatsmodelsSummary)
    assert max(map(len, text.split("\n"))) == 78
    for part in ["first", "A, second", "B ", "123457", "-123456789.12"]:
        assert part in text
    assert term in summary.as_csv()
    assert pickle.loads(pickle.dumps(summary)).as_text() == text


@pytest.mark.parametrize("width", range(1, 30, 4))
def test_shorten_keeps_to_the_width(width):
    for text in ["年齢" * 20, Names.edge(["y" * 30, "x"], ["z" * 30, "w"])]:
        assert display_width(shorten(text, width)) <= width


def test_listing_counts_what_it_leaves_out():
    assert listing(["age", "sex"], 30) == "age, sex"
    assert listing([f"x{i}" for i in range(100)], 22) == "x0, x1 and 98 others"
    assert listing(["a" * 20, "b" * 20], 32) == "aaaaaa...aaaaaa, bbbbbb...bbbbbb"


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.99996, "1.000"), (-12345.6, "-12346"), (1.5e-7, "1.500e-07"), (-0.0, "0"), (np.nan, "")],
)
def test_number(value, text):
    assert number(value) == text


def test_table_refuses_other_input():
    with pytest.raises(TypeError, match="DataFrame or Series, not list"):
        Table([1, 2])
