"""The suites of public tables, behind one face."""

import json
import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from copulareg import CopulaBoost

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE / "arena"), str(HERE / "field")]
import arena  # noqa: E402
import field  # noqa: E402

# The field's tables are not in this repository; field/tables.json names their sources.
FIELD_TABLES = Path(os.environ.get("FIELD_TABLES", HERE / "field" / "tables"))
SUITES = ["arena", "tuning", "factors", "untouched", "field", "classes", "survival"]
# The field's other responses are suites of their own.
PARTS_OF_THE_FIELD = {"classes": {"multinomial", "ordinal"}, "survival": {"survival"}}
GLM_FAMILIES = {"gaussian", "binomial", "poisson", "gamma", "tweedie"}


class Task(NamedTuple):
    """One table with its peers' stored deviances; `suite` is the module that scores it."""

    name: str
    spec: dict
    peers: dict[str, float]
    suite: object

    def score(self, fit_predict) -> dict[str, float]:
        """Return the deviance and the seconds of a model, given in the suite's own form."""
        if self.suite is field:
            return field.score(fit_predict, FIELD_TABLES / self.spec["file"], self.spec)
        return arena.score(fit_predict, self.spec)

    @property
    def ours(self):
        return field.copulareg if self.suite is field else _fit_predict

    def deviance(self, **options) -> float:
        return self.score(partial(self.ours, **options))["deviance"]


def _fit_predict(family, x, y, new, **options):
    return np.asarray(CopulaBoost(y, x, family).fit(**options).predict(new, unseen="average"))


def tasks(suite: str) -> Iterator[Task]:
    """Yield a suite's tables."""
    families = PARTS_OF_THE_FIELD.get(suite, GLM_FAMILIES)
    suite = "field" if suite in PARTS_OF_THE_FIELD else suite
    specs, peers = (
        json.loads((HERE / suite / f"{n}.json").read_text()) for n in ("tables", "peers")
    )
    for name, spec in specs.items():
        if spec["family"] in families:
            theirs = {peer: score["deviance"] for peer, score in peers[name].items()}
            yield Task(name, spec, theirs, field if suite == "field" else arena)
