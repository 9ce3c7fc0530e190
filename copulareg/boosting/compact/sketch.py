"""Least squares for a plan, as if every edge were weak: its terms simply add.

Vectors are scaled by the root of each row's information, so a sum of squares is a chi-square.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from math import prod
from operator import mul
from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting import tuning
from copulareg.boosting.compact.catalogue import Catalogue
from copulareg.boosting.compact.chains import Chain, Part, Term, size_of, terms_of

_KEPT_TERMS = 256


class Lesson(NamedTuple):
    """What a compact model learns from: the full model, in its training `rows` of the catalogue.

    Attributes
    ----------
    target : ndarray
        The linear predictor to be matched, without the offset.
    information : ndarray
        Each row's weight: its curvature over the dispersion.
    gradient : ndarray
        That of the response's log-likelihood at the target.
    size : float
        The number of observations that the rows stand for.
    columns : ndarray
        Those on offer. They are the teacher's own, as another's would leak rows that it lacks.
    teacher : int
        Its number in the classroom.
    """

    rows: Array
    target: Array
    information: Array
    gradient: Array
    size: float
    columns: Array
    teacher: int


class Terms:
    """The values of terms in one lesson's rows, with the latest kept."""

    def __init__(self, catalogue: Catalogue, lesson: Lesson) -> None:
        self.catalogue, self.lesson = catalogue, lesson
        self.scores = np.ascontiguousarray(catalogue.scores[:, lesson.rows])
        self.total = float(lesson.information.sum())
        self.shares = (lesson.information / self.total).astype(np.float32)
        self.root = np.sqrt(lesson.information).astype(np.float32)
        self.level = float(np.average(lesson.target, weights=lesson.information))
        aims = [(lesson.target - self.level) * self.root, lesson.gradient / self.root]
        self.aims = np.array(aims, dtype=np.float32)
        self.ridge = tuning.COMPACT_RIDGE * self.total / lesson.size
        self.moments = cache(self._moments)
        self.scaled = lru_cache(_KEPT_TERMS)(self._scaled)

    def charge(self, part: Part) -> float:
        """Return what an edge must gain for the target."""
        return self.catalogue.charges[part.curve] + tuning.COMPACT_CHARGE * part.varies

    def _moments(self, curve: int) -> tuple[float, float]:
        """Return a curve's mean and standard deviation; terms are made of standardised curves."""
        values = self.catalogue.in_rows(curve)[self.lesson.rows]
        mean = float(self.shares @ values)
        return mean, float(np.sqrt(self.shares @ (values - mean) ** 2)) + 1e-6

    def _scaled(self, term: Term) -> Array:
        """Return a term in the lesson's rows, times the root of their information."""
        if len(term) != 1:
            return self.scaled(term[:-1]) * self.values(term[-1:]) if term else self.root
        mean, spread = self.moments(term[0])
        return (self.catalogue.in_rows(term[0])[self.lesson.rows] - mean) * (self.root / spread)

    def values(self, term: Term) -> Array:
        """Return a term in the lesson's rows."""
        return self.scaled(term) / self.root


class Sketch:
    """A plan with its coefficients.

    Attributes
    ----------
    coefficients : ndarray of shape (2, terms)
        For the target, and for the response's own working residuals about it.
    residuals : ndarray of shape (2, rows)
        What is left of the target, and of the response, by the first coefficients.
    """

    def __init__(self, terms: Terms, chains: Sequence[Chain]) -> None:
        self.terms, self.chains = terms, tuple(chains)
        self.held = [term for chain in self.chains for term in terms_of(chain)]
        self.places = {term: k for k, term in enumerate(dict.fromkeys([(), *self.held]))}
        self.design = np.array([terms.scaled(term) for term in self.places])
        gram = (self.design @ self.design.T).astype(float)
        gram[np.diag_indices(len(gram))] += terms.ridge
        self.inverse = np.linalg.inv(gram)
        self.coefficients = (terms.aims @ self.design.T) @ self.inverse
        left = terms.aims[0] - self.coefficients[0].astype(np.float32) @ self.design
        self.residuals = np.array([left, left + terms.aims[1]])
        self.misfit = float(left @ left) + terms.ridge * float(np.sum(self.coefficients[0] ** 2))

    @property
    def n_edges(self) -> int:
        return sum(map(len, self.chains))

    @property
    def size(self) -> int:
        return size_of(self.chains)

    @cached_property
    def cost(self) -> float:
        """The misfit, with a charge for each parameter."""
        return self.misfit + sum(self.terms.charge(part) for chain in self.chains for part in chain)

    def coefficient(self, term: Term) -> float:
        return float(self.coefficients[0, self.places[term]])

    def losses(self, dropped: Sequence[Term]) -> tuple[float, float]:
        """Return the chi-squares that the target and the response lose without some terms."""
        places = [self.places[term] for term in dropped]
        if not places:
            return 0.0, 0.0
        own, theirs = self.coefficients[:, places]
        if len(places) == 1:
            pulled = own / self.inverse[places[0], places[0]]
        else:
            pulled = np.linalg.solve(self.inverse[places][:, places], own)
        return float(pulled @ own), float(pulled @ (own + 2 * theirs))

    def fitted(self) -> Array:
        """Return the linear predictor in the lesson's rows."""
        return self.terms.level + self.coefficients[0] @ self.design / self.terms.root

    def predict(self, curve_at: Callable[[int], Array]) -> Array:
        """Return the linear predictor in other rows, given a way to get a curve in them."""
        curves = {}
        for curve in {curve for term in self.places for curve in term}:
            mean, spread = self.terms.moments(curve)
            curves[curve] = (curve_at(curve) - mean) / spread
        products = (prod(curves[curve] for curve in term) for term in self.places)
        return np.asarray(self.terms.level + sum(map(mul, self.coefficients[0], products)))
