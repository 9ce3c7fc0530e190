"""The Newton method's fitted model: its vines packed into arrays, and their predictor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulareg._jit import row_kernel
from copulareg._typing import Array, Json
from copulareg.boosting.ensemble import Ensemble, start_from
from copulareg.margins.description import VineMargin
from copulareg.margins.scores import ScoreMargins
from copulareg.vines.edge import Edge
from copulareg.vines.normal_scores.describe import describe
from copulareg.vines.normal_scores.evaluate import add_scaled, scratch, vine_mean
from copulareg.vines.normal_scores.record import MEMBER, vine_from_list, vine_to_list
from copulareg.vines.normal_scores.shapes import Tables, tables

_CHUNK_ROWS = 4096
_CHUNK_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class NewtonComponent:
    """One vine whose first variable is standard normal, with its weight."""

    vine: Array
    margins: ScoreMargins
    weight: float
    shift: float

    @property
    def covariates(self) -> tuple[int, ...]:
        """Design columns, in the vine's order."""
        return tuple(self.vine["column"].tolist())

    def mean(self, x: Array) -> Array:
        """Return E[S | x] for rows of the whole design."""
        return _mean(self.vine, self.margins.transform(x, np.array(self.covariates)))

    def edges(self) -> list[Edge]:
        """Describe the pair-copulas, tree by tree."""
        return describe(self.vine, self.margins)

    def covariate_margins(self) -> list[VineMargin]:
        """Describe the covariates' margins, in the vine's order."""
        return [self.margins.describe(one["column"], one["standardised"]) for one in self.vine]

    def response_margin(self) -> None:
        """Return None, as S is standard normal."""


@dataclass(frozen=True, eq=False)
class PackedComponents(Sequence[NewtonComponent]):
    """Components as parallel arrays; vine m is ``members[m, :sizes[m]]``."""

    margins: ScoreMargins
    members: Array
    sizes: Array
    weights: Array
    shifts: Array

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, m: Any) -> Any:
        if isinstance(m, int | np.integer):
            vine = self.members[m, : self.sizes[m]]
            return NewtonComponent(
                vine, self.margins, float(self.weights[m]), float(self.shifts[m])
            )
        return replace(self, **{name: getattr(self, name)[m] for name in _PER_COMPONENT})


_PER_COMPONENT = ("members", "sizes", "weights", "shifts")


@dataclass(frozen=True)
class NewtonEnsemble(Ensemble):
    """An ensemble that predicts in one kernel, a chunk of rows at a time."""

    components: PackedComponents

    estimated_on_loss = True

    @property
    def shifts(self) -> Array:
        """The change in the intercept at each component."""
        return self.components.shifts

    def covariates(self) -> Array:
        """Return each component's design columns in a row, padded with -1."""
        members, sizes = self.components.members, self.components.sizes
        return np.where(np.arange(members.shape[1]) < sizes[:, None], members["column"], -1)

    def grouped(self, x: Array, groups: Array, n_groups: int) -> Array:
        """Return sums of weighted means; component m goes to column ``groups[m]``, unless -1."""
        groups = np.asarray(groups, dtype=np.int64)
        packed, groups = self.components[groups >= 0], groups[groups >= 0]
        columns = np.unique(replace(self, components=packed).covariates())
        columns = columns[columns >= 0]
        sums = np.empty((len(x), n_groups))
        chunk = int(np.clip(_CHUNK_CELLS // max(x.shape[1], n_groups, 1), 512, _CHUNK_ROWS))
        for start in range(0, len(x), chunk):
            scores = packed.margins.transform(x[start : start + chunk], columns)
            part = np.zeros((n_groups, scores.shape[1]))
            values = np.empty(scores.shape[1], dtype=np.float32)
            _add_means(
                packed.members,
                packed.sizes,
                packed.weights,
                groups,
                tables(),
                scores,
                scratch(),
                values,
                part,
            )
            sums[start : start + chunk] = part.T
        return sums

    def steps(self, x: Array) -> Iterator[list[Array]]:
        """Yield each component's addition, after that of its vine cut at each earlier covariate."""
        scores = self.components.margins.transform(x)
        for component in self.components:
            means = [_mean(component.vine[: k + 1], scores) for k in range(len(component.vine))]
            # Cut vines get the level of the whole one, so that a gain is not a change of intercept.
            levels = [component.weight * (means[-1].mean() - mean.mean()) for mean in means]
            yield [
                component.weight * mean + (component.shift + level)
                for mean, level in zip(means, levels, strict=True)
            ]

    def to_dict(self) -> Json:
        """Return the model as plain values."""
        packed = self.components
        return {
            "start": self.start,
            "n_covariates": packed.members.shape[1],
            "margins": packed.margins.to_dict(),
            "components": [
                {"weight": one.weight, "shift": one.shift, "vine": vine_to_list(one.vine)}
                for one in packed
            ],
        }

    @classmethod
    def from_dict(cls, stored: Json) -> "NewtonEnsemble":
        """Rebuild the model from `to_dict`."""
        margins, components = ScoreMargins.from_dict(stored["margins"]), stored["components"]
        members = np.zeros((len(components), stored["n_covariates"]), dtype=MEMBER)
        for row, component in zip(members, components, strict=True):
            vine = vine_from_list(component["vine"], len(margins.kinds))
            row[: len(vine)] = vine
        sizes = np.array([len(component["vine"]) for component in components], dtype=np.int64)
        weights, shifts = (
            np.array([component[key] for component in components], dtype=float)
            for key in ("weight", "shift")
        )
        return cls(
            start_from(stored["start"]), PackedComponents(margins, members, sizes, weights, shifts)
        )


def _mean(vine: Array, scores: Array) -> Array:
    values = np.empty(scores.shape[1], dtype=np.float32)
    vine_mean(vine, tables(), scores, scratch(), values)
    return values.astype(float)


@row_kernel
def _add_means(
    members: Array,
    sizes: Array,
    weights: Array,
    groups: Array,
    maps: Tables,
    scores: Array,
    space: Any,
    values: Array,
    out: Array,
) -> None:
    for m in range(len(sizes)):
        vine_mean(members[m, : sizes[m]], maps, scores, space, values)
        add_scaled(values, weights[m], 0.0, out[groups[m]])
