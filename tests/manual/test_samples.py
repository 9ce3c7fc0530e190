"""The README's and the manual's code, and the examples, run as a reader would run them."""

import re
import runpy
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]
LAST_WORDS = {
    "quickstart": "logistic regression",
    "clinical_report": "Wrote report.html",
    "claim_counts": "Expected claims",
    "house_prices": "prediction interval",
    "custom_family": "against Poisson's",
}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_from_top_to_bottom(page):
    script = Path("page.py").resolve()  # worker processes import it again
    script.write_text("\n".join(BLOCK.findall(page.read_text(encoding="utf-8"))), encoding="utf-8")
    names = runpy.run_path(str(script), run_name="__main__")
    assert any(
        type(value).__module__.startswith(("copulareg", "sklearn")) for value in names.values()
    )


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_runs_to_its_end(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert "Copula Boosting Results" in printed
    assert LAST_WORDS[path.stem] in printed
