"""The output that pages show: a text block holds what the code block before it prints.

python tests/manual/pasted.py pastes it anew, and redraws the pictures in docs/images.
"""

import hashlib
import re
import shutil
import tempfile
from contextlib import chdir, redirect_stdout
from importlib.metadata import version
from io import StringIO
from pathlib import Path

import matplotlib
from llvmlite import binding

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PASTED_ON = Path(__file__).with_name("pasted_on.txt")


def arithmetic():
    """Return a digest of what decides how a fit rounds: the processor and the libraries."""
    processor = [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    libraries = map(
        version, ["numba", "llvmlite", "numpy", "scipy", "pyvinecopulib", "statsmodels"]
    )
    return hashlib.sha256(" ".join([*processor, *libraries]).encode()).hexdigest() + "\n"


def outputs(page, folder, to_the_end=False):
    """Run a page's code, and yield each text block with what it should hold."""
    matplotlib.use("agg")
    blocks, names, printed = list(BLOCK.finditer(page)), {}, StringIO()
    while blocks and blocks[-1][1] == "python" and not to_the_end:
        blocks.pop()
    for block in blocks:
        if block[1] == "text":
            yield block, printed.getvalue()
        else:
            with chdir(folder), redirect_stdout(StringIO()) as printed:
                exec(block[2], names)


def refresh(path, folder):
    page = path.read_text(encoding="utf-8")
    if "```text" in page or "savefig" in page:
        for block, printed in reversed(list(outputs(page, folder, to_the_end=True))):
            page = page[: block.start(2)] + printed + page[block.end(2) :]
        path.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for path in PAGES:
            refresh(path, folder)
        for picture in ROOT.glob("docs/images/*.png"):
            shutil.copy(Path(folder, picture.name), picture)
    PASTED_ON.write_text(arithmetic())
