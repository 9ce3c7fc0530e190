"""What average effects and contrasts share: the rows, their subgroups, and the units."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from copulareg._typing import Array
from copulareg.design.reading.user_table import column_name
from copulareg.design.reading.values import as_level
from copulareg.exceptions import DataError
from copulareg.fitted.state import BoostState
from copulareg.inference.population import Population
from copulareg.inference.refits import Refits, resampler_of
from copulareg.inference.targeted.crossfit import cross_fit_of
from copulareg.inference.targeted.variance import Units
from copulareg.inference.targeted.working_model import WorkingModel
from copulareg.sample import some_of

T = TypeVar("T")
_MOST_ROWS, _MOST_EVALUATIONS = 50_000, 1_500_000
_MOST_GROUPS = 20


class Subgroups:
    """The groups of ``by=``, or all the rows as one.

    Attributes
    ----------
    codes : ndarray or None
        Each training row's group.
    labels : list
        The groups, then each later one less the first.
    """

    def __init__(self, state: BoostState, by: Any) -> None:
        by = column_name(by)
        self.codes: Array | None = None
        self.name, self.labels = by if isinstance(by, str) else "group", ["all"]
        if by is None:
            return
        data = state.data
        is_variable = isinstance(by, str) and by in state.design.variables
        values = data.frame[by] if is_variable else data.table.aligned(by, "by")
        self.codes, levels = pd.factorize(values, sort=True)
        labels: list[Any] = list(map(as_level, levels.tolist()))
        if (self.codes < 0).any():
            self.codes, labels = self.codes % (len(labels) + 1), [*labels, "(missing)"]
        if not 2 <= len(labels) <= _MOST_GROUPS:
            raise DataError(
                f"by= needs from 2 to {_MOST_GROUPS} groups, but {self.name!r} has {len(labels):,} "
                "values. Cut a number into bands, with pandas.cut."
            )
        self.labels = [*labels, *(f"{label} - {labels[0]}" for label in labels[1:])]

    def weights(self, population: Population) -> Iterator[Array]:
        """Yield the population's weights for each group."""
        if self.codes is None:
            yield population.weights
        for code in range(0 if self.codes is None else self.codes.max() + 1):
            yield population.weights * (self.codes[population.rows] == code)  # type: ignore[index]

    @staticmethod
    def with_differences(found: list[Any]) -> list[Any]:
        """Append each later group's figure less the first's."""
        return [*found, *(one - found[0] for one in found[1:])]


class Study:
    """A fit's pieces, ready for the working model of any variable."""

    def __init__(self, state: BoostState, groups: Subgroups, refits: Refits | None) -> None:
        self._cross = cross = cross_fit_of(state)
        resampler = resampler_of(state, None, 0) if refits is None else refits.resampler
        self.units = Units.of(resampler, cross.pieces, cross.origin, len(refits or ()))
        self.whole = Population.at_rows(
            state.design, state.data, cross.origin, cross.pieces.weights
        )
        self._codes = None if groups.codes is None else groups.codes[cross.origin]

    def model(self, name: str, fixed: Mapping[str, Any], n_settings: int) -> WorkingModel:
        """Return a variable's model; with many settings to try, it averages over fewer rows."""
        most = int(np.clip(_MOST_EVALUATIONS // max(n_settings, 1), 1000, _MOST_ROWS))
        rows = some_of(np.arange(len(self.whole.x)), most)
        if self._codes is not None:  # so that a small group is not lost
            kept = (np.flatnonzero(self._codes == code) for code in np.unique(self._codes))
            rows = np.concatenate([some_of(own, most // (self._codes.max() + 1)) for own in kept])
        return WorkingModel(self._cross, self.units, self.whole, rows, name, fixed, self._codes)
