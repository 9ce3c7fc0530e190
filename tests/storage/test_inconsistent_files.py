"""A file with a good checksum and spoilt contents is refused on opening, or works throughout."""

import json
import random
from copy import deepcopy
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from copulareg import load
from copulareg.exceptions import DataError, FormulaError, ModelFileError
from copulareg.storage.document import FORMAT_VERSION, checksum

FOLDER = Path(__file__).with_name(f"format_{FORMAT_VERSION}")
SPOILERS = [None, "x", -3, 10**6, [], {"not a finite number": "nan"}]


def places(value, path=()):
    """Yield the path to every part, and to one item of each list."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value))[-1:]:
            yield (*path, key)
            yield from places(value[key], (*path, key))


def spoilt(document, place, spoiler):
    model = deepcopy(document["model"])
    holder = reduce(getitem, place[:-1], model)
    if spoiler == "remove":
        del holder[place[-1]]
    else:
        holder[place[-1]] = spoiler
    return json.dumps(document | {"model": model, "checksum": checksum(model)})


def works_or_is_refused(path, rows):
    try:
        results = load(path)
    except ModelFileError:
        return False
    try:
        assert np.isfinite(results.predict(rows)).all(axis=None)
        if hasattr(results, "effects"):
            assert np.isfinite(results.effects(rows)).all(axis=None)
            results.importance()
        results.pair_copula_table()
    except (DataError, FormulaError):  # it may now be a sound model of other data
        pass
    return True


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["newton", "paper", "regression", "compact_classes", "cox"])
def test_any_one_change(name, tmp_path):
    document = json.loads((FOLDER / f"{name}.json").read_text())
    rows, path = pd.read_csv(FOLDER / "predictions.csv").dropna(), tmp_path / "model.json"
    changes = [(place, s) for place in places(document["model"]) for s in ["remove", *SPOILERS]]
    opened = []
    for change in random.Random(0).sample(changes, 60):
        path.write_text(spoilt(document, *change))
        opened.append(works_or_is_refused(path, rows))
    assert 0 < sum(opened) < 45
