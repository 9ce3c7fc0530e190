"""Simulated tables whose effects and copulas are known."""

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from scipy.special import expit, ndtr, ndtri

ACTIVE = ["a", "skewed", "bend", "jump", "grade", "group"]
IDLE = ["idle", "idle_skewed", "idle_flag"]
COPULAS = [("gaussian", 0, 1), ("gaussian", 0, -1), ("frank", 0, 1), ("frank", 0, -1)]
COPULAS += [(name, turn, 1) for name in ("clayton", "gumbel") for turn in (0, 90, 180, 270)]
PAIRS = {
    "a:jump": lambda x: x.a * x.jump,
    "a:group": lambda x: x.a * (x.group == "q"),
    "skewed:grade": lambda x: np.log(x.skewed) * (x.grade - 2),
}


def normals(rng, n, p, correlation):
    """Return columns that all have one correlation."""
    shared = np.sqrt(correlation) * rng.normal(size=(n, 1))
    return shared + np.sqrt(1 - correlation) * rng.normal(size=(n, p))


def covariates(rng, n, correlation):
    """Normal, lognormal, ordinal, binary and unordered columns, under one Gaussian copula."""
    z = normals(rng, n, 9, correlation).T
    columns = [
        z[0],
        np.exp(0.7 * z[1]),
        z[2],
        z[3],
        np.floor(5 * ndtr(z[4])),
        np.array(list("qrps"))[np.floor(4 * ndtr(z[5])).astype(int)],
        z[6],
        np.exp(z[7]),
        1 * (z[8] > 0.5),
    ]
    return pd.DataFrame(dict(zip(ACTIVE + IDLE, columns, strict=True)))


def additive(x):
    """A line, a logarithm, a U, a step, an ordinal trend and one level."""
    smooth = x.a - np.log(x.skewed) + 0.4 * x.bend**2
    return smooth + (x.jump > 0.4) + 0.3 * x.grade + 0.8 * (x.group == "q")


def response(rng, family, predictor):
    """Draw with an R² of 0.7, an AUC near 0.85, or a mean count near 2."""
    standard = ((predictor - predictor.mean()) / predictor.std()).to_numpy()
    if family == "gaussian":
        return standard + rng.normal(0, np.sqrt(0.3 / 0.7), len(standard))
    if family == "binomial":
        return rng.binomial(1, expit(1.6 * standard - 0.5))
    return rng.poisson(np.exp(0.5 + 0.6 * standard))


def pure_pair(x, name):
    """Return a product less all that its two variables can express alone."""
    product, columns = PAIRS[name](x).to_numpy(float), [np.ones((len(x), 1))]
    for variable in name.split(":"):
        if variable in ("group", "grade"):
            columns.append(pd.get_dummies(x[variable]).to_numpy(float))
        else:
            columns.append(np.vander(ndtri(x[variable].rank() / (len(x) + 1)), 5))
    basis = np.column_stack(columns)
    return product - basis @ np.linalg.lstsq(basis, product)[0]


def planted(x, name, share):
    """Add a pair that holds a share of the predictor's variance."""
    base, pair = additive(x), pure_pair(x, name)
    return base + pair * np.sqrt(share / (1 - share) * base.var() / pair.var())


def from_copula(rng, n, family, rotation, tau):
    """A response and x from one copula, x with a skewed margin, and three idle columns."""
    kind = getattr(pv.BicopFamily, family)
    parameters = pv.Bicop(family=kind).tau_to_parameters(tau)
    copula = pv.Bicop(family=kind, rotation=rotation, parameters=parameters)
    v, w = rng.uniform(size=(2, n))
    u = copula.hinv2(np.asfortranarray(np.column_stack([w, v])))
    others = covariates(rng, n, 0.5)[IDLE]
    return others.assign(x=np.exp(0.5 * ndtri(v)), y=ndtri(u)), copula.tau
