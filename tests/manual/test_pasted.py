"""The output that the README and the manual show is what their code prints."""

import re

import numpy as np
import pytest
from pasted import PAGES, PASTED_ON, arithmetic, outputs

NUMBER = re.compile(r"-?\d+\.?\d*")


def lines_in_common(shown, printed, tolerance):
    """Return the share of the shown lines that are printed, with numbers that are close."""

    def parts(line):
        return NUMBER.sub("#", line).split(), np.array(NUMBER.findall(line), dtype=float)

    ours, theirs = (
        [parts(x) for x in text.splitlines() if x.strip("=-")] for text in (shown, printed)
    )
    found = [
        any(
            words == other and np.allclose(numbers, others, tolerance, tolerance)
            for other, others in theirs
        )
        for words, numbers in ours
    ]
    return sum(found) / max(len(ours), len(theirs))


@pytest.mark.parametrize(
    "path", [p for p in PAGES if "```text" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_pasted_output(path, tmp_path):
    # Other arithmetic acts as another seed, which leaves the layout and the leading figures.
    is_same = PASTED_ON.read_text() == arithmetic()
    for block, printed in outputs(path.read_text("utf-8"), tmp_path):
        share = lines_in_common(block[2], printed, 0.01 if is_same else 0.2)
        assert share >= (1 if is_same else 0.4), f"Run tests/manual/pasted.py. Now:\n{printed}"


def test_a_changed_word_or_number_is_noticed():
    assert lines_in_common("tau 0.51\nAIC -9", "tau  0.511\nAIC -9", 0.01) == 1
    assert lines_in_common("tau 0.51\nAIC -9", "tau 0.61\nBIC -9", 0.01) == 0
