"""One covariate's place in a vine, as the kernels store it. A vine is an array of these."""

import numpy as np

from copulareg._typing import Array, Json
from copulareg.vines.normal_scores.shapes import SHAPES, THRESHOLD, Shape

MAX_LINKS = 8
NO_UPPER = 100.0

LINK = np.dtype(
    [
        ("score", np.int64),  # the row of the normal scores: twice the design column, or one more
        ("shape", np.int64),  # the response edge: an index into SHAPES, or THRESHOLD
        ("lower", np.float64),  # a threshold's limits and softness, in normal scores
        ("upper", np.float64),
        ("width", np.float64),
        ("a", np.float64),  # the edge's strength is tanh(a + b t)
        ("b", np.float64),
        ("next_t", np.float64, 4),  # the next edge's t: weights on 1, t, curve and t * curve
        ("rho", np.float64, MAX_LINKS),  # Gaussian edges to the earlier covariates, by position
        ("loglik", np.float64, MAX_LINKS),
        ("mix", np.float64, MAX_LINKS),  # the conditional score they imply; all zero if none
    ]
)
_THRESHOLD = ("lower", "upper", "width")
_COVARIATE_SIDE = ("rho", "loglik", "mix")


def vine_to_list(vine: Array) -> list[Json]:
    """Return plain values that name each copula, and so outlive a change to `SHAPES`."""
    stored = []
    for k, link in enumerate(vine):
        column, standardised = divmod(int(link["score"]), 2)
        entry: Json = {"column": column, "standardised": bool(standardised)}
        if link["shape"] == THRESHOLD:
            entry.update({name: float(link[name]) for name in _THRESHOLD})
        else:
            entry["copula"] = list(SHAPES[link["shape"]])
        entry.update({name: link[name].tolist() for name in ("a", "b", "next_t")})
        if link["mix"][k]:
            entry.update({name: link[name][: k + 1].tolist() for name in _COVARIATE_SIDE})
        stored.append(entry)
    return stored


def vine_from_list(stored: list[Json], n_columns: int) -> Array:
    """Rebuild a vine, checking what the kernels take on trust."""
    if not 1 <= len(stored) <= MAX_LINKS:
        raise ValueError(f"a component has {len(stored)} covariates")
    vine = np.zeros(len(stored), dtype=LINK)
    for k, (link, entry) in enumerate(zip(vine, stored, strict=True)):
        if entry["column"] not in range(n_columns):
            raise ValueError(f"a component uses column {entry['column']} of {n_columns}")
        link["score"] = 2 * entry["column"] + bool(entry["standardised"])
        link["shape"] = SHAPES.index(Shape(*entry["copula"])) if "copula" in entry else THRESHOLD
        for name in ("a", "b", "next_t", *(() if "copula" in entry else _THRESHOLD)):
            link[name] = entry[name]
        for name in _COVARIATE_SIDE:
            link[name][: k + 1] = entry.get(name, 0)
    if not all(np.isfinite(vine[name]).all() for name in LINK.names or ()):
        raise ValueError("a component has a parameter that is not finite")
    return vine
