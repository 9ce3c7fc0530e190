"""The Newton method's constants, and how they move with the table's shape and the stage.

They were chosen on ``benchmarks/tuning`` and on simulations; ``docs/method.md`` explains them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from copulareg._typing import Array


class Tuning(NamedTuple):
    """Settings of one search. Penalties are in units of twice the log-likelihood.

    Attributes
    ----------
    row_share : float
        The share of rows that choose the edges.
    robust : float
        How far the weights in that choice lean from the Fisher weight to the squared score.
    noise : float
        The mean of a random bonus that each covariate gets, to vary the choice.
    random_first : float
        The chance that the first edge is drawn at random.
    edge_penalty, edge_share : float
        A further covariate must gain this times the log of the number of candidates, and this
        share of the first covariate's gain.
    ridge : float
        In average rows.
    doubt : float
        The squared z statistic at which a coefficient is halved.
    """

    row_share: float = 0.75
    robust: float = 0.5
    noise: float = 1.2
    random_first: float = 0.0
    family_penalty: float = 0.0
    fold_penalty: float = 2.5
    threshold_penalty: float = 5.3
    sharp_penalty: float = 3.0
    band_penalty: float = 5.0
    varying_penalty: float = 2.5
    conditional_penalty: float = -2.0
    edge_penalty: float = 0.4
    edge_share: float = 0.7
    ridge: float = 5.0
    doubt: float = 2.5


# The first components are smooth and sparse.
EARLY = Tuning()
# With many columns for the rows, many small linear steps do best, as in ridge regression.
WIDE = Tuning(
    row_share=0.3,
    robust=0.3,
    noise=0.7,
    family_penalty=1.5,
    fold_penalty=5.0,
    threshold_penalty=6.0,
    band_penalty=8.0,
    varying_penalty=5.0,
    edge_penalty=0.0,
    ridge=25.0,
    doubt=0.0,
)
# What is left of a strong signal after many components is sharp and local.
LATE = Tuning(
    row_share=0.85,
    robust=0.2,
    noise=0.0,
    random_first=0.75,
    family_penalty=0.2,
    threshold_penalty=0.0,
    sharp_penalty=0.0,
    band_penalty=4.0,
    varying_penalty=0.0,
    conditional_penalty=0.0,
    edge_penalty=0.0,
    edge_share=0.0,
    ridge=1.0,
    doubt=4.0,
)
_LATE_STAGE = 350
_RECORD = np.dtype([(name, float) for name in Tuning._fields])


def wideness(n_rows: int, n_columns: int) -> float:
    """Return 1 for 60 or more columns with 5 rows each, and 0 for 15 columns or 30 rows each."""
    p = max(n_columns, 1)
    return float(np.clip([math.log(30 * p / n_rows, 6), math.log(p / 15, 4)], 0, 1).prod())


@lru_cache(maxsize=4096)
def tuning_at(stage: int, wide: float) -> Array:
    """Return the settings of a component, as an array of one record for the kernels."""
    early = np.add(np.multiply(EARLY, 1 - wide), np.multiply(WIDE, wide))
    late = min(stage / (_LATE_STAGE * (1 + 4 * wide)), 1.0)
    return (early * (1 - late) + np.multiply(LATE, late)).view(_RECORD)


def default_rate(stage: int) -> float:
    """Return a rate that grows, since only a strong signal outlasts the first components."""
    return min(0.05 + stage / 1600, 0.6)
