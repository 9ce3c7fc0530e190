"""Finding and running the programs of a checkout: its examples, and the code on its pages."""

import re
import runpy
import warnings
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
LAST_WORDS = {
    "examples/quickstart.py": "logistic regression",
    "examples/clinical_report.py": "Wrote report.html",
    "examples/claim_counts.py": "Expected claims",
    "examples/quitting_smoking.py": "Wrote table.tex",
    "examples/breast_cancer.py": "Wrote survival.png",
    "examples/house_prices.py": "prediction interval",
    "examples/custom_family.py": "against Poisson's",
}


def programs_of(checkout):
    """Return each program's code by name; a page's blocks, top to bottom, make one program."""
    programs = {
        f"examples/{path.name}": path.read_text(encoding="utf-8")
        for path in sorted(checkout.glob("examples/*.py"))
    }
    for page in [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]:
        if blocks := BLOCK.findall(page.read_text(encoding="utf-8")):
            programs[f"pages/{page.stem}.py"] = "\n".join(blocks)
    return programs


def check_program(name, code, last_words, folder):
    """Run a program as a reader would, in an empty folder, and see that it did its work."""
    script = folder / "program.py"  # worker processes import it again
    script.write_text(code, encoding="utf-8")
    matplotlib.use("agg")
    with chdir(folder), redirect_stdout(StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        names = runpy.run_path(str(script), run_name="__main__")
    if name.startswith("examples/"):
        assert "Copula Boosting Results" in printed.getvalue()
        assert last_words[name] in printed.getvalue()
    else:
        made = {type(value).__module__.partition(".")[0] for value in names.values()}
        assert made & {"copulareg", "sklearn"}
