"""A function of the variables, split into hierarchically orthogonal main effects and pairs.

Each main effect starts as the mean of its variable's sweeps. What those leave of the function is
regressed, on the given rows, on a few functions of each variable and on their products for some
pairs. Each pair then hands to its two variables whatever they can express alone (Hooker 2007).
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from copulareg._typing import Array, Json
from copulareg.inference.effects.axes import Axis, Places, Rows
from copulareg.inference.effects.bases import adapted_basis

Pair = tuple[int, int]

_MOST_VARIABLES, _ROWS_PER_VARIABLE = 40, 25
_MOST_PAIRS, _ROWS_PER_COEFFICIENT = 24, 5
_SMALLEST_SHARE = 0.001
_BEYOND_CHANCE = 1.5
_CAUTION = 2.0  # the rest is smooth and not noise, so it misleads more than its size says


class Surface(NamedTuple):
    """A function of two variables: ``left[i] @ right[j]`` at their nodes i and j."""

    left: Array
    right: Array

    def at(self, first: Places, second: Places) -> Array:
        return np.einsum("ij,ij->i", first.of(self.left), second.of(self.right))


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The mean of a function, a curve over each variable's nodes, and a surface for some pairs."""

    intercept: float
    curves: list[Array]
    surfaces: dict[Pair, Surface]

    def values(self, places: list[Places], function: Array) -> Array:
        """Return rows by effects: the curves, the surfaces, and what is left of the function."""
        values = np.empty((len(function), len(self.curves) + len(self.surfaces) + 1), order="F")
        for k, (curve, own) in enumerate(zip(self.curves, places, strict=True)):
            values[:, k] = own.of(curve)
        for k, ((a, b), surface) in enumerate(self.surfaces.items(), len(self.curves)):
            values[:, k] = surface.at(places[a], places[b])
        values[:, -1] = function - self.intercept - values[:, :-1].sum(axis=1)
        return values

    def to_dict(self) -> Json:
        surfaces = [{"pair": pair, **surface._asdict()} for pair, surface in self.surfaces.items()]
        return {"intercept": self.intercept, "curves": self.curves, "surfaces": surfaces}

    @classmethod
    def from_dict(cls, stored: Json) -> "Decomposition":
        surfaces = {
            (int(one["pair"][0]), int(one["pair"][1])): Surface(
                np.array(one["left"], dtype=float), np.array(one["right"], dtype=float)
            )
            for one in stored["surfaces"]
        }
        curves = [np.array(curve, dtype=float) for curve in stored["curves"]]
        return cls(float(stored["intercept"]), curves, surfaces)


def effect_matrices(
    splits: list[Decomposition], places: list[Places], functions: Array
) -> list[Array]:
    """Return the `values` of each predictor."""
    return [one.values(places, own) for one, own in zip(splits, functions, strict=True)]


def decompose(
    axes: list[Axis],
    sweeps: list[Array],
    mixed: set[int],
    rows: Rows,
    function: Array,
    pairs: list[Pair] | None = None,
) -> Decomposition:
    """Decompose a function's values in the rows, with the given pairs or those worth naming.

    The `mixed` variables are regressed on even where their sweeps show no interaction.
    """
    regression = _Regression(axes, sweeps, mixed, pairs or [], rows, function)
    return regression.decomposition(regression.choose_pairs() if pairs is None else pairs)


class _Regression:
    """Least squares for what the sweeps leave. Rows are scaled by the root of their weights."""

    def __init__(
        self,
        axes: list[Axis],
        sweeps: list[Array],
        mixed: set[int],
        pairs: list[Pair],
        rows: Rows,
        function: Array,
    ) -> None:
        self.weights = rows.sample.weights / rows.sample.weights.sum()
        self.size = float(1 / (self.weights @ self.weights))  # in equally weighted rows
        self.root = np.sqrt(self.weights)
        self.curves = [own.mean(axis=1) - own[0].mean() for own in sweeps]
        self.intercept = float(self.weights @ function)
        rest = function - self.intercept
        self.variance = float(self.weights @ rest**2)
        for k, own in enumerate(rows.places):
            if self.curves[k].any():
                values = own.of(self.curves[k])
                level = self.weights @ values
                self.curves[k], rest = self.curves[k] - level, rest - (values - level)
        self.rest = rest * self.root

        self.width = 3 if self.size < 1000 else 4 if self.size < 4000 else 6
        spreads = [_spread(axis, own) for axis, own in zip(axes, sweeps, strict=True)]
        room = int(np.clip(self.size // _ROWS_PER_VARIABLE, 3, _MOST_VARIABLES))
        leading = np.argsort(np.negative(spreads), kind="stable")[:room].tolist()
        chosen = {k for k in leading if spreads[k] > 1e-9 * self.variance}
        left = float(self.rest @ self.rest) + 1e-300
        self.spreads = [
            own + left * (1.0 if k in mixed else 0.002) for k, own in enumerate(spreads)
        ]
        self.bases, self.values = {}, {}
        for k in sorted(chosen.union(mixed, *pairs)):
            basis = adapted_basis(axes[k], sweeps[k], self.width + 4, self.width - 1)
            values = rows.places[k].of(basis)
            level = self.weights @ values
            self.bases[k], self.values[k] = basis - level, values - level
        ends = np.cumsum([1, *(basis.shape[1] for basis in self.bases.values())])
        self.blocks = {k: np.arange(*ends[i : i + 2]) for i, k in enumerate(self.bases)}
        self.mains = np.vstack([np.ones(len(function)), *(v.T for v in self.values.values())]).T
        self.mains *= self.root[:, None]
        self.gram = self.mains.T @ self.mains

    def _products(self, pair: Pair) -> Array:
        first, second = (self.values[k][:, : self.width] for k in pair)
        return ((first * self.root[:, None])[:, :, None] * second[:, None]).reshape(len(first), -1)

    def _fit(self, pairs: list[Pair]) -> tuple[Array, list[Array], list[Array], Array]:
        """Return the coefficients of the mains and of each pair, each pair's values, the rest."""
        products, n_mains = list(map(self._products, pairs)), len(self.gram)
        gram, design = self.gram, self.mains
        if pairs:
            design = np.concatenate([self.mains, *products], axis=1)
            beside = design.T @ design[:, n_mains:]
            gram = np.block([[gram, beside[:n_mains]], [beside.T]])
        moments, least = self.rest @ design, 0.1 / self.size
        rest = self.rest - design @ np.linalg.solve(gram + least * np.eye(len(gram)), moments)
        noise = _CAUTION * (rest @ rest) / max(self.size - len(gram), self.size / 4)
        beta = np.linalg.solve(gram + np.diag(least + noise / self._priors(pairs)), moments)
        main, *others, _ = np.split(beta, np.cumsum([n_mains, *(p.shape[1] for p in products)]))
        fitted = [own @ coefficients for own, coefficients in zip(products, others, strict=True)]
        return main, others, fitted, self.rest - design @ beta

    def _priors(self, pairs: list[Pair]) -> Array:
        """Return the size to expect of each coefficient's square, from how much the model lets
        its variables interact. Correlated variables could otherwise take large parts that cancel.
        """
        fading = {k: 1 / (1 + np.arange(len(block))) ** 2 for k, block in self.blocks.items()}
        priors = [np.array([np.inf]), *(self.spreads[k] * own for k, own in fading.items())]
        for a, b in pairs:
            shared = self.spreads[a] * self.spreads[b] / sum(self.spreads[k] for k in fading)
            priors.append(shared * np.sqrt(np.outer(*(fading[k][: self.width] for k in (a, b)))))
        return np.concatenate([own.ravel() for own in priors]) + 1e-300

    def _purified(self, pair: Pair, fitted: Array) -> tuple[Array, Array, Array]:
        """Return the parents' columns, their coefficients in a pair's values, and what is left."""
        own = np.concatenate([[0], *(self.blocks[k] for k in pair)])
        parents = self.mains[:, own]
        gram = self.gram[np.ix_(own, own)] + 1e-7 * np.eye(len(own))
        handed = np.linalg.solve(gram, fitted @ parents)
        return own, handed, fitted - parents @ handed

    def choose_pairs(self) -> list[Pair]:
        """Screen all pairs on what is left, and keep those that a joint fit finds large enough."""
        most = int(np.clip(self.size / _ROWS_PER_COEFFICIENT / self.width**2, 3, _MOST_PAIRS))
        pairs: list[Pair] = []
        rest = self._fit(pairs)[-1]
        for _ in range(2 if len(self.bases) > 1 else 0):
            promising = [pair for pair in self._screen(rest) if pair not in pairs]
            if not (added := promising[: most - len(pairs)]):
                break
            pairs += added
            _, _, fitted, rest = self._fit(pairs)
            pairs = [p for p, own in zip(pairs, fitted, strict=True) if self._counts(p, own, rest)]
        return sorted(pairs)

    def _counts(self, pair: Pair, fitted: Array, rest: Array) -> bool:
        """Tell whether a pair is large enough, and more than it soaks up of the rest by chance."""
        own = self._purified(pair, fitted)[2]
        first, second = ((self.values[k][:, : self.width] ** 2).sum(axis=1) for k in pair)
        chance = (rest + own / 2) ** 2 @ (first * second) / self.size
        return bool(own @ own > max(_SMALLEST_SHARE * self.variance, _BEYOND_CHANCE * chance))

    def _screen(self, rest: Array) -> list[Pair]:
        leading = [values[:, : self.width] for values in self.values.values()]
        owner = np.repeat(np.arange(len(leading)), [own.shape[1] for own in leading])
        stacked, sums = np.column_stack(leading), np.eye(len(leading))[owner]
        squares = stacked**2
        moments = (stacked.T * (rest * self.root)) @ stacked
        energy = sums.T @ (moments**2 / ((squares.T * self.weights) @ squares + 1e-3)) @ sums
        found = {
            (a, b): energy[i, j]
            for (i, a), (j, b) in combinations(enumerate(self.values), 2)
            if energy[i, j] > _SMALLEST_SHARE * self.variance / 4
        }
        return sorted(found, key=lambda pair: -found[pair])

    def decomposition(self, pairs: list[Pair]) -> Decomposition:
        main, coefficients, fitted, _ = self._fit(pairs)
        surfaces = {}
        for pair, own, values in zip(pairs, coefficients, fitted, strict=True):
            columns, handed, _ = self._purified(pair, values)
            main[columns] += handed
            first, second = (self.bases[k] for k in pair)
            to_first, to_second = np.split(handed[1:], [first.shape[1]])
            left, right = first[:, : self.width], second[:, : self.width]
            left = left @ own.reshape(left.shape[1], right.shape[1])
            surfaces[pair] = Surface(
                np.column_stack([left, -handed[0] - first @ to_first, np.ones(len(first))]),
                np.column_stack([right, np.ones(len(second)), -second @ to_second]),
            )
        curves = list(self.curves)
        for k, block in self.blocks.items():
            curves[k] = curves[k] + self.bases[k] @ main[block]
        return Decomposition(self.intercept, curves, surfaces)


def _spread(axis: Axis, sweeps: Array) -> float:
    """Return the variance by which a variable's sweeps differ from anchor to anchor."""
    return float(axis.mass @ (sweeps - axis.mass @ sweeps).var(axis=1))
