"""A fit's effects with their shares and evidence, as the tables, plots and files have them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copulareg._typing import Array, Json
from copulareg.boosting.working_glm import n_observations, row_weight
from copulareg.fitted.measures import measures_of
from copulareg.fitted.prediction import Query, by_class
from copulareg.fitted.state import BoostState, Finding
from copulareg.inference.effects.axes import Axis, Places, new_levels, sources_of
from copulareg.inference.effects.coverage import mask_from_text, mask_to_text, occupied_grid
from copulareg.inference.effects.decomposition import Decomposition, Pair, effect_matrices
from copulareg.inference.effects.evidence import weigh
from copulareg.inference.effects.ground import Ground
from copulareg.inference.effects.shapes import curve_shape
from copulareg.inference.effects.shares import shares

# The rest also holds what the nodes miss of a sharp effect, which is no interaction.
_SMALLEST_SUPPORTED_REST = 0.02


@dataclass(frozen=True, eq=False)
class Effects:
    """The effects in one order: each variable, each named pair, and the rest.

    Attributes
    ----------
    decompositions : list of Decomposition
        One for each predictor, all with the same pairs.
    leaders : list of int
        For each effect, the predictor in which it is largest, and which its shape describes.
    seen : list of ndarray
        For each pair, the points of its axes' grids that have training rows near them.
    gains, errors, supported : ndarray or None
        None without held-out rows.
    """

    axes: list[Axis]
    decompositions: list[Decomposition]
    leaders: list[int]
    seen: list[Array]
    shapes: list[str]
    shares: Array
    gains: Array | None = None
    errors: Array | None = None
    supported: Array | None = None

    @property
    def decomposition(self) -> Decomposition:
        """That of a single predictor."""
        (only,) = self.decompositions
        return only

    @property
    def pairs(self) -> list[Pair]:
        return list(self.decompositions[0].surfaces)

    @property
    def parts(self) -> list[tuple[str, ...]]:
        """The variables of each effect; none for the rest."""
        names = [axis.name for axis in self.axes]
        return [*((name,) for name in names), *((names[a], names[b]) for a, b in self.pairs), ()]

    @property
    def names(self) -> list[str]:
        return [":".join(part) if part else "other" for part in self.parts]

    def directed_shape(self, name: str) -> str:
        """Return an effect's shape, with the direction that a line or a step leaves unsaid."""
        number = self.names.index(name)
        if self.shapes[number] not in ("linear", "step"):
            return self.shapes[number]
        axis, size = self.axes[number], len(self.axes[number].knots)
        curve = self.decompositions[self.leaders[number]].curves[number]
        slope = axis.mass[:size] * (axis.ranks - 0.5) @ curve[:size]
        return f"{self.shapes[number]}, {'rising' if slope > 0 else 'falling'}"

    def table(self, classes: Sequence[Any] = ()) -> pd.DataFrame:
        """Return a row for each effect, largest share first and the rest last."""
        missing = np.full(len(self.shares), np.nan)
        columns = {
            "order": [len(part) or 3 for part in self.parts],
            "shape": self.shapes,
            "share": self.shares,
            "gain_cv": missing if self.gains is None else self.gains,
            "gain_se": missing if self.errors is None else self.errors,
            "supported": pd.array(missing, "boolean") if self.supported is None else self.supported,
        }
        if classes:
            columns["class"] = [classes[k] for k in self.leaders]
        order = [*np.argsort(-self.shares[:-1], kind="stable"), -1]
        return pd.DataFrame(columns, pd.Index(self.names, name="effect")).iloc[order]

    def to_dict(self) -> Json:
        return vars(self) | {
            "axes": [axis.to_dict() for axis in self.axes],
            "decompositions": [one.to_dict() for one in self.decompositions],
            "seen": [mask_to_text(seen) for seen in self.seen],
        }

    @classmethod
    def from_dict(cls, stored: Json) -> "Effects":
        arrays = (stored[key] for key in ("shares", "gains", "errors", "supported"))
        shares, *measured = (None if values is None else np.array(values) for values in arrays)
        return cls(
            [Axis.from_dict(axis) for axis in stored["axes"]],
            [Decomposition.from_dict(one) for one in stored["decompositions"]],
            stored["leaders"],
            [mask_from_text(seen) for seen in stored["seen"]],
            stored["shapes"],
            np.asarray(shares, dtype=float),
            *measured,
        )


def _find_effects(state: BoostState) -> Effects:
    ground = Ground(state)
    axes, sample = ground.axes, ground.rows.sample
    splits, held = ground.decompose()
    pairs = list(splits[0].surfaces)
    evidence = None if held is None else weigh(state.loss, axes, pairs, held)
    values = effect_matrices(splits, ground.rows.places, ground.predictor)
    eta = (ground.predictor if len(splits) > 1 else ground.predictor[0]) + sample.offset
    sizes = np.array([sample.weights @ own**2 for own in values])
    # Of two that mirror each other, the later class is the one to describe.
    leaders = (len(sizes) - 1 - (sizes >= 0.99 * sizes.max(axis=0))[::-1].argmax(axis=0)).tolist()
    curves = [splits[j].curves[k] for k, j in enumerate(leaders[: len(axes)])]
    share = shares(state.loss, sample, eta, values, None if evidence is None else evidence.z)
    curvature = row_weight(state.sample, state.eta, state.loss) * n_observations(state.sample)
    information = curvature / measures_of(state).scale
    shapes = [
        *map(curve_shape, axes, curves, [information] * len(axes)),
        *("surface" if axes[a].ordered and axes[b].ordered else "by level" for a, b in pairs),
        "",
    ]
    seen = [occupied_grid(axes[a], axes[b], ground.values[a], ground.values[b]) for a, b in pairs]
    effects = Effects(axes, splits, leaders, seen, shapes, share)
    if held is None or evidence is None:
        return effects
    supported = evidence.supported & (share > 0)
    supported[-1] &= share[-1] >= _SMALLEST_SUPPORTED_REST
    # As in `llf_cv`, sums are scaled to one pass over the training rows.
    total = state.validation.sample if state.validation else state.sample
    factor = total.freq_weights.sum() / held.sample.freq_weights.sum()
    return replace(
        effects, gains=evidence.gains * factor, errors=evidence.errors * factor, supported=supported
    )


effects_of = Finding("effects", _find_effects, Effects.to_dict, Effects.from_dict)


def training_values(state: BoostState) -> list[Array]:
    """Return each variable in the training rows, in the order of the axes."""
    return [source.read(state.data.variable_table) for source in sources_of(state.design)]


def effect_values(state: BoostState, query: Query) -> pd.DataFrame:
    """Return the rows' linear predictor, split into its effects."""
    effects, rows, table = effects_of(state), query.rows, query.rows.variable_table
    places = [
        axis.places(source.read(table))
        for axis, source in zip(effects.axes, sources_of(state.design), strict=True)
    ]
    etas = rows.map(lambda x, _: state.fit.ensemble.predict(x).T, query.offset).T
    both = zip(effects.decompositions, np.atleast_2d(state.loss.centred(etas)), strict=True)
    return by_class(state, [_labelled(state, query, own, places, eta) for own, eta in both])


def _labelled(
    state: BoostState, query: Query, decomposition: Decomposition, places: list[Places], eta: Array
) -> pd.DataFrame:
    effects, rows, leading = effects_of(state), query.rows, query.leading
    table = rows.variable_table
    first = [np.full(len(eta), decomposition.intercept), query.offset][: len(leading)]
    split = decomposition.values(places, eta)
    for source in sources_of(state.design) if query.unseen == "average" else ():
        # Effects are centred, so an average level has none.
        its_own = np.array([source.name in parts for parts in effects.parts])
        own = np.ix_(new_levels(source, table), its_own)
        split[own[0][:, 0], -1] += split[own].sum(axis=1)
        split[own] = 0
    values = np.column_stack([*first, split])
    values[np.isnan(eta)] = np.nan
    return rows.labelled(values, columns=[*leading, *effects.names])
