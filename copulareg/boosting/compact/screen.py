"""Every curve of the catalogue tried at once, from sums by bin."""

from collections.abc import Sequence

import numpy as np

from copulareg._typing import Array
from copulareg.boosting import tuning
from copulareg.boosting.compact.chains import Part, Term
from copulareg.boosting.compact.earnings import Earnings
from copulareg.boosting.compact.limits import AIC_PRICE
from copulareg.boosting.compact.sketch import Sketch, Terms
from copulareg.vines.normal_scores.shapes import GAUSSIAN

_SHUT = np.float32(1e30)


class Screen:
    """The catalogue's curves, centred and scaled in one lesson's rows.

    Attributes
    ----------
    lines : dict
        Each column's simplest edge.
    """

    def __init__(self, terms: Terms, standard: tuning.Standard) -> None:
        self._varying_price = standard.varying_price
        self._terms, catalogue = terms, terms.catalogue
        self._curves, self._blocks = catalogue.curves, catalogue.blocks
        self._indicators = catalogue.indicators(terms.lesson.rows)
        mass = self._indicators @ terms.shares
        self._values = []
        for block in self._blocks:
            own = mass[block.bins].reshape(len(block.values), -1, 1)
            centred = block.values - block.values @ own
            self._values.append(centred / (np.sqrt(centred**2 @ own) + np.float32(1e-6)))
        by_bin = [np.ascontiguousarray(own.transpose(0, 2, 1)) for own in self._values]
        self._powers = {1: by_bin, 2: [own**2 for own in by_bin]}
        curves = self._curves
        is_open = (curves["form"] != 0) & np.isin(curves["column"], terms.lesson.columns)
        is_open &= np.isin(curves["teacher"], (-1, terms.lesson.teacher))
        self._charges = np.where(is_open, catalogue.charges, _SHUT).astype(np.float32)
        self._columns, self._levels = curves["column"].tolist(), curves["level"].tolist()
        self._counts = curves["n_parameters"].astype(np.float32)
        self._credits = (1 - standard.handicap * catalogue.bends).astype(np.float32)
        self._is_strong = curves["level"] > 0
        # A curve stands for the strengths nearest to its level; a gain implies a strength.
        middles = np.convolve(tuning.COMPACT_LEVELS, [0.5, 0.5], "valid") ** 2
        ends = np.concatenate([[0], middles / (1 - middles) * terms.lesson.size, [np.inf]])
        bends = curves["shape"] > GAUSSIAN
        self._least = np.where(bends, ends[curves["level"]] * 0.8, 0)
        self._most = np.where(bends, ends[curves["level"] + 1] * 1.25, np.inf)
        self._homes = {
            self._columns[own[0]]: (block, number, values[number])
            for block, values in zip(self._blocks, self._values, strict=True)
            for number, own in enumerate(block.curves.tolist())
        }
        offered = {j: b.curves[k][is_open[b.curves[k]]] for j, (b, k, _) in self._homes.items()}
        self.lines = {j: self._part(int(own[0])) for j, own in offered.items() if len(own)}
        self._crossings: dict[Term, Array] = {}
        self._sizes: dict[Term, Array] = {}

    def _part(self, curve: int) -> Part:
        return Part(self._columns[curve], curve, curve - self._levels[curve])

    def _sums(self, vectors: Array, power: int = 1) -> Array:
        """Return vectors by curves: the sum over rows of a vector times a power of the curve."""
        by_bin = self._indicators @ np.ascontiguousarray(vectors.T)
        sums = np.empty((len(vectors), len(self._curves)), dtype=np.float32)
        for block, values in zip(self._blocks, self._powers[power], strict=True):
            own = by_bin[block.bins].reshape(len(values), -1, len(vectors)).transpose(0, 2, 1)
            out = sums[:, block.curves[0, 0] : block.curves[-1, -1] + 1]
            np.matmul(own, values, out=out.reshape(-1, *block.curves.shape).transpose(1, 0, 2))
        return sums

    def _cached(self, cache: dict[Term, Array], terms: Sequence[Term], power: int) -> Array:
        if new := [term for term in terms if term not in cache]:
            vectors = np.array([self._terms.scaled(term) for term in new])
            vectors *= self._terms.root if power == 1 else vectors
            cache.update(zip(new, self._sums(vectors, power), strict=True))
        return np.array([cache[term] for term in terms])

    def shortlist(
        self,
        sketch: Sketch,
        modulators: Sequence[Term],
        singles: set[int],
        earnings: Earnings,
        leniency: float,
    ) -> list[tuple[Part, Term]]:
        """Return promising edges, each with the t that it would vary with, if any.

        The response must pay the share `leniency` of their prices.
        """
        if not self._blocks:
            return []
        terms = self._terms
        vectors = np.array([terms.scaled(term) for term in [(), *modulators]])
        gradient, curvature = earnings.gradient, earnings.curvature
        price, varying_price = leniency * AIC_PRICE, leniency * self._varying_price
        gradient = np.pad(gradient, (0, len(terms.root) - len(gradient)))
        both = np.concatenate([vectors * sketch.residuals, vectors * gradient])
        aimed, seen = self._sums(both).reshape(2, len(vectors), -1)
        crossings = self._cached(self._crossings, list(sketch.places), 1)
        shared = np.einsum("ij,ij->j", crossings, sketch.inverse.astype(np.float32) @ crossings)
        seen[0] -= (sketch.inverse @ (sketch.design @ gradient)).astype(np.float32) @ crossings
        # Bins blur a curve, so some of it always seems new.
        sizes = np.maximum(terms.total - shared, 0)[None] + np.float32(0.02 * terms.total)
        if modulators:
            sizes = np.concatenate([sizes, self._cached(self._sizes, modulators, 2) + terms.ridge])
        slopes = aimed / sizes
        gains = slopes * aimed
        earned = 2 * slopes * seen - gains * (curvature @ terms.shares[: len(curvature)])
        fitting = (self._least <= gains[0]) & (gains[0] <= self._most)
        # A varying edge has its own effect too, and one in the plan is paid for already.
        paid = [curve - self._levels[curve] for curve in singles]
        gains *= self._credits
        gains[0] -= self._charges
        earned[0] -= price * self._counts
        gains[0, paid] = earned[0, paid] = 0
        gains[1:] += np.where(self._is_strong, -_SHUT, gains[0])
        earned[1:] -= varying_price
        earned[1:] += np.minimum(earned[0] + varying_price - price, 0)
        gains[0, ~fitting] = -_SHUT
        gains += np.minimum(earned, 0)  # the response must pay for the parameters too
        best = np.concatenate(
            [
                gains[:, b.curves[0, 0] : b.curves[-1, -1] + 1]
                .reshape(-1, *b.curves.shape)
                .argmax(2)
                + b.curves[:, 0]
                for b in self._blocks
            ],
            axis=1,
        )
        leading = np.take_along_axis(gains, best, axis=1)
        columns = self._curves["column"][best[0]]
        for row, term in enumerate(modulators, 1):
            for curve in term:
                leading[row, columns == self._columns[curve]] = -_SHUT
        single = {curve - self._levels[curve]: curve for curve in singles}
        found = []
        for rows, size in zip((slice(1), slice(1, None)), tuning.COMPACT_SHORTLISTS, strict=True):
            size += int(size * sketch.size * tuning.COMPACT_SHORTLIST_GROWTH)
            values = leading[rows].ravel()
            top = np.argsort(-values)[:size]
            for place in top[values[top] > -1e20].tolist():
                row, at = divmod(place, best.shape[1])
                curve = int(best[rows][row, at])
                t = modulators[row] if rows.start else ()
                found.append((self._part(single.get(curve, curve) if t else curve), t))
        return found

    def revised(
        self, sketch: Sketch, part: Part, residuals: Array, size: float | None = None
    ) -> tuple[Part, float, Array]:
        """Return the column's curve that best takes an edge's place, in its products too; the
        misfit that it may add by being simpler; and what is then left of `residuals`.

        `size` is the chi-square that sets the curve's level.
        """
        terms, (block, number, values) = self._terms, self._homes[part.column]
        reach = sketch.coefficient((part.curve,)) * terms.root
        for term in sketch.places:
            if len(term) > 1 and part.weak in term:
                others = tuple(curve for curve in term if curve != part.weak)
                reach = reach + np.float32(sketch.coefficient(term)) * terms.scaled(others)
        n_bins, codes = values.shape[1], terms.catalogue.codes[part.column][terms.lesson.rows]
        aim = residuals + reach * terms.values((part.curve,))
        weights, sums = (np.bincount(codes, own, n_bins) for own in (reach * reach, reach * aim))
        centred = values - (values @ weights / (weights.sum() + 1e-30))[:, None]
        gains = (centred @ sums) ** 2 / (centred**2 @ weights + 1e-30)
        own = block.curves[number]
        if size is None:
            size = terms.total * sketch.coefficient((part.curve,)) ** 2
        fitting = (self._least[own] <= size) & (size <= self._most[own])
        best = np.where(fitting, gains * self._credits[own] - self._charges[own], -_SHUT).argmax()
        allowance = gains[best] * (self._credits[own[best]] - self._credits[part.curve])
        if own[best] != part.curve:
            new = reach * centred[best].astype(np.float32)[codes]
            level = np.float32(sums.sum() / (weights.sum() + 1e-30))
            residuals = aim - reach * level - new * (new @ aim / (new @ new + 1e-30))
        return self._part(int(own[best])), float(allowance), residuals
