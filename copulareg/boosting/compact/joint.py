"""All the vines' parameters estimated together, and what is lost without any of them."""

from collections.abc import Iterator, Sequence
from math import atanh
from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting import tuning
from copulareg.boosting.compact.assembly import Assembled, strongest
from copulareg.boosting.compact.chains import modulators
from copulareg.boosting.compact.sketch import Terms
from copulareg.vines.normal_scores.evaluate import mean_of
from copulareg.vines.normal_scores.record import NO_UPPER
from copulareg.vines.normal_scores.shapes import THRESHOLD

_NUDGE = 0.02  # large enough for single precision


class Parameter(NamedTuple):
    """One number of one edge. `scale` is how far it is expected to move."""

    vine: int
    place: int
    name: str
    scale: float


class Joint:
    """Gauss-Newton steps towards a lesson's target, by the vines' exact conditional means."""

    def __init__(self, terms: Terms, vines: Sequence[Assembled]) -> None:
        self.vines, self._terms = list(vines), terms
        self.parameters = [one for m, vine in enumerate(vines) for one in self._free(m, vine)]
        self._moves = np.array([self._is_free(one) for one in self.parameters] + [True])
        self.parts = np.array([self._part(vine, vine.members) for vine in vines], np.float32)
        self.parts = self.parts.reshape(len(vines), len(terms.root))

    def _free(self, number: int, vine: Assembled) -> list[Parameter]:
        found = []
        for place, member in enumerate(vine.members):
            found.append(Parameter(number, place, "a", 1.0))
            if member["varies"]:
                found.append(Parameter(number, place, "b", 1.0))
            if member["shape"] == THRESHOLD and self._terms.catalogue.continuous[member["column"]]:
                ends = ["lower"] if member["upper"] == NO_UPPER else ["lower", "upper"]
                found += [Parameter(number, place, end, float(member["width"])) for end in ends]
                found.append(Parameter(number, place, "width", float(member["width"]) / 2))
        return found

    def _is_free(self, parameter: Parameter) -> bool:
        return parameter.name != "a" or self.vines[parameter.vine].owns[parameter.place]

    def _part(self, vine: Assembled, members: Array) -> Array:
        """Return what a vine adds, on the scale where squares are chi-squares."""
        values = mean_of(members, self._terms.catalogue.pool, self._terms.scores)
        values *= self._terms.root
        values *= np.float32(vine.spread)
        return values

    def values(self) -> Array:
        """Return what each vine adds in the lesson's rows."""
        return (self.parts / self._terms.root).astype(float)

    def _linearise(self, by_covariate: bool = False) -> None:
        slopes = np.empty((len(self.parameters) + 1, len(self._terms.root)), dtype=np.float32)
        for row, (number, place, name, scale) in zip(slopes, self.parameters, strict=False):
            vine = self.vines[number]
            if by_covariate and _is_joined(vine):
                row[:] = self._terms.scaled((vine.plan[place].curve,))
                continue
            column = vine.members[name]
            value, nudge = column[place], -_NUDGE if name == "a" and column[place] > 0 else _NUDGE
            column[place] = value + nudge * scale
            row[:] = (self._part(vine, vine.members) - self.parts[number]) / nudge
            column[place] = value
        slopes[-1] = self._terms.root
        self._slopes, self._gram = slopes, (slopes @ slopes.T).astype(float)
        places = [one.name not in ("a", "b") for one in self.parameters]
        ridge = 1e-4 * np.diag(self._gram) + np.append(
            np.where(places, tuning.COMPACT_HOLD, 0.05), 0
        )
        self._gram[np.diag_indices(len(ridge))] += ridge

    def _left(self, parts: Array) -> Array:
        left, root = self._terms.aims[0] - parts.sum(axis=0), self._terms.root
        return left - root * (left @ root / np.float32(self._terms.total))

    def _step(self, left: Array, free: Array) -> Array:
        step = np.zeros(len(free))
        step[free] = np.linalg.solve(self._gram[free][:, free], (self._slopes @ left)[free])
        return step

    def estimate(self) -> None:
        """Take steps while they bring the vines materially nearer to the target."""
        left = self._left(self.parts)
        for _ in range(tuning.COMPACT_STEPS if self.vines else 0):
            self._linearise()
            step, before = self._step(left, self._moves), float(left @ left)
            for length in (1.0, 0.4, 0.1):
                members = self._moved(step * length)
                parts = np.array(list(map(self._part, self.vines, members)))
                if (trial := self._left(parts)) @ trial < before:
                    break
            else:
                return
            self.vines = [v._replace(members=m) for v, m in zip(self.vines, members, strict=True)]
            self.parts, left = parts, trial
            if left @ left > before * (1 - tuning.COMPACT_SETTLED) - 0.05:
                return

    def _moved(self, step: Array) -> list[Array]:
        moved = [vine.members.copy() for vine in self.vines]
        for (number, place, name, scale), change in zip(
            self.parameters, step.tolist(), strict=False
        ):
            member = moved[number][place]
            if name == "a":
                limit = atanh(strongest(member["shape"]))
                member["a"] = min(max(member["a"] + change, -limit), limit)
            elif name == "b":
                member["b"] += change
            else:
                member[name] += scale * min(max(change, -1.0), 1.0)
                member["width"] = min(max(member["width"], scale / 4, tuning.SHARPEST_WIDTH), 2.0)
                member["lower"] = min(max(member["lower"], -3.0), member["upper"] - 0.05, 3.0)
        return moved

    def changes(self) -> Iterator[tuple[list[Array], Array]]:
        """Yield, for each vine, how the predictor changes in the lesson's rows without each edge
        and without the vine, once all the other parameters have been estimated again."""
        self._linearise(by_covariate=True)
        left = self._left(self.parts)
        settled = self._step(left, self._moves).astype(np.float32) @ self._slopes
        for number, vine in enumerate(self.vines):
            places = range(len(vine.plan))
            changes = [
                self._without(number, gone, left) for gone in (*([k] for k in places), places)
            ]
            changes = [(change - settled) / self._terms.root for change in changes]
            yield changes[:-1], changes[-1]

    def _without(self, number: int, gone: Sequence[int], left: Array) -> Array:
        vine = self.vines[number]
        members, curves = vine.members.copy(), {vine.plan[place].weak for place in gone}
        still = [
            k for k, t in enumerate(modulators(vine.plan)) if k in gone or curves.intersection(t)
        ]
        members["a"][list(gone)], members["b"][still] = 0, 0
        # A copy of the edge in another vine may take its effect over.
        owned = {vine.plan[place].curve for place in gone if vine.owns[place]}
        free = self._moves.copy()
        for k, one in enumerate(self.parameters):
            if one.vine == number:
                free[k] &= one.place not in (still if one.name == "b" else gone)
            elif not free[k]:
                free[k] = self.vines[one.vine].plan[one.place].curve in owned
        if _is_joined(vine):
            lines = np.array([self._terms.scaled((part.curve,)) for part in vine.plan])
            lost = np.linalg.lstsq(lines.T, self.parts[number])[0][list(gone)] @ lines[list(gone)]
        else:
            lost = self.parts[number] - self._part(vine, members)
        return self._step(left + lost, free).astype(np.float32) @ self._slopes - lost


def _is_joined(vine: Assembled) -> bool:
    """Tell whether later edges read a covariate too, so that it must leave them with its edge."""
    return bool(vine.members["mix"].any())
