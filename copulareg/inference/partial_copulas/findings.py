"""A fit's partial copulas, as the table, the plot and files have them."""

from dataclasses import asdict, dataclass

import pandas as pd

from copulareg._typing import Array, Json
from copulareg.fitted.state import BoostState, Finding
from copulareg.inference.effects.findings import effects_of
from copulareg.inference.partial_copulas.adjustment import Adjuster
from copulareg.inference.partial_copulas.choice import PartialCopula, choose, mean_scores
from copulareg.margins.uniforms import Uniforms


@dataclass(frozen=True)
class PartialCopulas:
    """Each variable's partial copula by name, and the number of rows that they were fitted to."""

    copulas: dict[str, PartialCopula]
    n_rows: int

    @classmethod
    def of(cls, state: BoostState) -> "PartialCopulas":
        axes = effects_of(state).axes
        if not axes:
            return cls({}, len(state.sample))
        adjuster = Adjuster(state)
        copulas = {
            a.name: choose(adjuster.adjust(k), len(a.knots), len(axes)) for k, a in enumerate(axes)
        }
        return cls(copulas, adjuster.n_rows)

    @classmethod
    def from_dict(cls, stored: Json) -> "PartialCopulas":
        copulas = {name: PartialCopula(**one) for name, one in stored["copulas"].items()}
        return cls(copulas, stored["n_rows"])

    def table(self) -> pd.DataFrame:
        """Return a row for each variable, lowest AIC first."""
        rows, index = (
            list(map(asdict, self.copulas.values())),
            pd.Index(self.copulas, name="variable"),
        )
        table = pd.DataFrame(rows, index, list(PartialCopula.__dataclass_fields__))
        return table.sort_values("aic", kind="stable")


partial_copulas_of = Finding("partial_copulas", PartialCopulas.of, asdict, PartialCopulas.from_dict)


def scores_of(state: BoostState, variable: int) -> tuple[Array, Array, Array]:
    """Return the rows behind a partial copula: the response's normal scores, the variable's or
    its levels, and the weights."""
    u, v, weights = Adjuster(state).adjust(variable)
    return mean_scores(u), mean_scores(v) if isinstance(v, Uniforms) else v, weights
