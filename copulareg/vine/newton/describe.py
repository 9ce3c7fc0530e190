"""A stored vine told as named pair-copulas."""

from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr, ndtri, owens_t

from copulareg._typing import Array
from copulareg.margins.scores import ScoreMargins
from copulareg.vine.edge import RESPONSE, Edge
from copulareg.vine.newton.shapes import SHAPES, THRESHOLD, Shape, fold, parameter


def describe(vine: Array, margins: ScoreMargins) -> list[Edge]:
    """Return every edge of the D-vine (S, covariates), tree by tree."""
    columns = tuple(int(score) // 2 for score in vine["score"])
    edges = []
    for tree in range(1, len(vine) + 1):
        link = vine[tree - 1]
        edges.append(_response_edge(link, columns[:tree], margins.kind(link["score"])))
        edges.extend(
            _covariate_edge(vine[first + tree], first, columns[first : first + tree + 1])
            for first in range(len(vine) - tree)
        )
    return edges


def _covariate_edge(link: Any, earlier: int, path: tuple[int, ...]) -> Edge:
    rho = float(link["rho"][earlier])
    return Edge(
        tree=len(path) - 1,
        pair=(path[0], path[-1]),
        given=path[1:-1],
        family="gaussian" if rho else "indep",
        rotation=0,
        parameters={"rho": rho} if rho else {},
        tau=_tau("gaussian", rho),
        loglik=float(link["loglik"][earlier]),
        density=partial(_density, Shape("gaussian"), rho),
    )


def _response_edge(link: Any, columns: tuple[int, ...], margin: str) -> Edge:
    """Describe the edge; a varying one by its copula at t = 0, and the slope b."""
    strength = float(np.tanh(link["a"]))
    if link["shape"] == THRESHOLD:
        threshold, width = float(link["threshold"]), float(link["width"])
        shape, forms = Shape("gaussian"), ["threshold"]
        extra = {"threshold": float(ndtr(threshold)), "width": width}
        tau = _threshold_tau(strength, threshold, width)
        density = partial(_threshold_density, strength, threshold, width)
    else:
        shape, forms, extra = SHAPES[link["shape"]], [], {}
        tau, density = _tau(shape.family, strength), partial(_density, shape, strength)
        if shape.fulcrum is not None:
            forms, extra = ["folded"], {"fulcrum": shape.fulcrum}
    if link["b"]:
        forms.append("varying")
        extra["slope"] = float(link["b"])
    rotation, theta = _rotation_and_parameter(shape, strength)
    return Edge(
        tree=len(columns),
        pair=(RESPONSE, columns[-1]),
        given=columns[:-1],
        family=shape.family,
        rotation=rotation,
        parameters={"rho" if shape.family == "gaussian" else "theta": theta, **extra},
        tau=tau,
        loglik=None,
        density=density,
        form=" ".join(forms) or "plain",
        margin=margin,
    )


def _rotation_and_parameter(shape: Shape, strength: Any) -> tuple[int, float]:
    if shape.family in ("gaussian", "frank"):
        return 0, float(parameter(shape.family, strength))
    return shape.rotation + 90 * (strength < 0), float(parameter(shape.family, abs(strength)))


def _tau(family: str, strength: float) -> float:
    """Kendall's tau; for a folded edge, that of S and the folded covariate."""
    if family == "gaussian":
        return float(2 / np.pi * np.arcsin(strength))
    if family != "frank":
        return strength
    theta = 9 * abs(strength)
    if theta < 0.01:
        return strength
    debye = quad(lambda s: s / np.expm1(s), 0, theta)[0] / theta
    return float(np.sign(strength) * (1 + 4 * (debye - 1) / theta))


def _threshold_tau(rho: float, threshold: float, width: float) -> float:
    """Tau factors into S's concordance with the latent class and the class's with the covariate."""
    cut = threshold / np.hypot(1, width)

    def concordance(correlation: float) -> float:
        # Twice the covariance of the class with the rank of a normal variable, by Owen's T.
        return 2 * owens_t(cut, correlation / np.sqrt(2 - correlation**2))

    classes = ndtr(cut) * ndtr(-cut)
    return float(2 * concordance(rho) * concordance(1 / np.hypot(1, width)) / classes)


def _density(shape: Shape, strength: float, u: Array, v: Array) -> Array:
    import pyvinecopulib as pv

    u, v = np.broadcast_arrays(u, v if shape.fulcrum is None else fold(v, shape.fulcrum))
    if abs(strength) < 1e-6:
        return np.ones(u.shape)
    rotation, theta = _rotation_and_parameter(shape, strength)
    family = getattr(pv.BicopFamily, shape.family)
    copula = pv.Bicop(family=family, rotation=rotation, parameters=np.array([[theta]]))
    return copula.pdf(np.asfortranarray(np.column_stack([u.ravel(), v.ravel()]))).reshape(u.shape)


def _threshold_density(rho: float, threshold: float, width: float, u: Array, v: Array) -> Array:
    cut = threshold / np.hypot(1, width)
    above_given_u = ndtr((rho * ndtri(u) - cut) / np.sqrt(1 - rho**2))
    above_given_v = ndtr((ndtri(v) - threshold) / width)
    both_below = (1 - above_given_u) * (1 - above_given_v) / ndtr(cut)
    return above_given_u * above_given_v / ndtr(-cut) + both_below
