"""The pair-copulas that a response edge can take, and their tables for the kernels."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import ndtr, ndtri, wrightomega

from copulareg._typing import Array


class Shape(NamedTuple):
    """A pair-copula of (S, covariate) up to its signed strength.

    Negative strength reflects S, which turns rotation 0 into 90 and 180 into 270.
    """

    family: str
    rotation: int = 0
    fulcrum: float | None = None


BASES = (
    Shape("gaussian"),
    Shape("frank"),
    Shape("clayton"),
    Shape("clayton", 180),
    Shape("gumbel"),
    Shape("gumbel", 180),
)
FULCRUMS = (0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85)
# A fold sends the fulcrum to 0, so these have no lower tail there, or (Gaussian) the lightest.
_FOLDED = (Shape("gaussian"), Shape("frank"), Shape("clayton", 180), Shape("gumbel"))
SHAPES = BASES + tuple(base._replace(fulcrum=at) for base in _FOLDED for at in FULCRUMS)
GAUSSIAN = 0
THRESHOLD = len(SHAPES)

SCORE_LIMIT = 4.0
N_SCORES = 257
MAX_STRENGTH = 0.32
N_STRENGTHS = 17
_REFERENCE_STRENGTH = 5


class Tables(NamedTuple):
    """Look-up tables over a grid of normal scores of the covariate.

    Attributes
    ----------
    maps : ndarray of shape (bases, strengths * scores * 4)
        The inverse h-function in normal scores, as coefficients of Hermite polynomials.
    folds : ndarray of shape (shapes, scores)
        Where each shape's V-transform, if any, sends a score, in grid steps.
    curves : ndarray of shape (shapes, scores)
        The conditional mean of S under weak dependence, scaled to standard deviation 1/2.
    slopes : ndarray of shape (shapes,)
        The multiple of its curve that a shape gives for each unit of strength.
    bases : ndarray of shape (shapes,)
        Each shape's index into `maps`.
    """

    maps: Array
    folds: Array
    curves: Array
    slopes: Array
    bases: Array


def fold(v: Array, fulcrum: float) -> Array:
    """Return the V-transform, which keeps a uniform variable uniform."""
    return np.where(v < fulcrum, 1 - v / fulcrum, (v - fulcrum) / (1 - fulcrum))


def parameter(family: str, strength: Array) -> Array:
    """Return the family's usual parameter at a positive strength.

    Strength is rho for the Gaussian, theta / 9 for Frank and Kendall's tau for the others.
    """
    if family == "clayton":
        return 2 * strength / (1 - strength)
    if family == "gumbel":
        return 1 / (1 - strength)
    return 9 * strength if family == "frank" else strength


def inverse_h(base: Shape, theta: Array, w: Array, v: Array) -> Array:
    """Return the `w`-quantile of the first variable where the second is `v`."""
    if base.rotation == 180:
        return 1 - inverse_h(Shape(base.family), theta, 1 - w, 1 - v)
    if base.family == "gaussian":
        return ndtr(theta * ndtri(v) + np.sqrt(1 - theta**2) * ndtri(w))
    if base.family == "frank":
        return -np.log1p(w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * v))) / theta
    if base.family == "clayton":
        return (1 + v**-theta * (w ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)
    # Gumbel: the norm A of (-log u, -log v) solves A + (theta - 1) log A = constant.
    y, excess = -np.log(v), theta - 1
    norm = excess * wrightomega((y - np.log(w)) / excess + np.log(y / excess))
    return np.exp(-(np.maximum(norm**theta - y**theta, 1e-300) ** (1 / theta)))


@cache
def tables() -> Tables:
    """Build the tables, once in a process."""
    grid = np.linspace(-SCORE_LIMIT, SCORE_LIMIT, N_SCORES)
    strengths = np.linspace(0, MAX_STRENGTH, N_STRENGTHS)
    nodes, weights = hermegauss(9)
    projection = hermevander(nodes, 3) * (weights / weights.sum())[:, None] / [1, 1, 2, 6]
    maps: Array = np.zeros((len(BASES), N_STRENGTHS, N_SCORES, 4))
    maps[:, 0, :, 1] = 1
    for index, base in enumerate(BASES):
        theta = parameter(base.family, strengths[1:, None, None])
        u = inverse_h(base, theta, ndtr(nodes), ndtr(grid)[:, None])
        maps[index, 1:] = np.einsum("svn,nk->svk", ndtri(np.clip(u, 1e-15, 1 - 1e-15)), projection)

    bases = np.array([BASES.index(shape._replace(fulcrum=None)) for shape in SHAPES])
    folded = [grid if s.fulcrum is None else ndtri(fold(ndtr(grid), s.fulcrum)) for s in SHAPES]
    steps = np.arange(N_SCORES)
    folds = np.array([np.interp(scores, grid, steps) for scores in folded])
    means = maps[bases, _REFERENCE_STRENGTH, :, 0] / strengths[_REFERENCE_STRENGTH]
    slopes = 2 * np.sqrt(np.average(means**2, axis=1, weights=np.exp(-(grid**2) / 2)))
    slopes[GAUSSIAN] = 2
    curves = np.array([np.interp(at, steps, mean) for at, mean in zip(folds, means, strict=True)])
    curves /= slopes[:, None]
    maps, folds, curves = (
        a.astype(np.float32) for a in (maps.reshape(len(BASES), -1), folds, curves)
    )
    return Tables(maps, folds, curves, slopes, bases)
