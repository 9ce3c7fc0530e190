"""What a run's kernels read and write. Kernels allocate nothing themselves."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.constraints import Rule
from copulareg.boosting.newton.algebra import EQUATIONS, n_features
from copulareg.boosting.newton.binning import Bins
from copulareg.boosting.newton.covariate_edges import RECURSION
from copulareg.boosting.newton.histogram import N_TERMS, lanes
from copulareg.boosting.newton.products import ABSENT, LEAD
from copulareg.boosting.tuning import SCREENED_COLUMNS
from copulareg.vines.normal_scores.evaluate import scratch
from copulareg.vines.normal_scores.record import MAX_MEMBERS, MEMBER

# Rows of `Workspace.vectors`: g and w on the window and on its subsample, then t and two spares.
ALL_G, ALL_W, DRAWN_G, DRAWN_W, T, SCORE, SPARE, _N_VECTORS = range(8)
# Entries of `Workspace.members`: one on trial, one to go back to, and one that stays empty.
CHALLENGER, INCUMBENT, BLANK, _N_MEMBERS = range(4)
# The forms open to a screened column, its gain, and the random bonus that is part of that.
STANDING = np.dtype([("forms", np.int64), ("gain", np.float64), ("luck", np.float64)])


# What holds for all of one component's search.
DRAW = np.dtype(
    [
        ("key", np.int64),
        ("start", np.int64),  # the window's first row
        ("share", np.float64),  # its share of the training rows
        ("n_drawn", np.int64),  # the size of its subsample
        ("unit", np.float64),  # the link-scale length of a unit step
        ("lead_gain", np.float64),  # that of the leading product
        ("pool_used", np.int64),  # where the next level scores go
    ]
)


class Memory(NamedTuple):
    """What one search leaves for the next.

    Attributes
    ----------
    gains, uses : ndarray of shape (p,)
        Each column's latest gain as a first covariate, and how often it was chosen of late.
    lead : ndarray of one LEAD
    held, precisions : ndarray
        By bin, the effect that a factor's level has had so far, and the precision of its prior.
    spent : ndarray of shape (p,)
        The degrees of freedom of those effects.
    """

    gains: Array
    uses: Array
    lead: Array
    held: Array
    precisions: Array
    spent: Array

    @classmethod
    def starting_from(cls, gains: Array, bins: Bins) -> "Memory":
        """Return a memory of nothing but gains."""
        lead, p = np.array([(ABSENT, ABSENT, ABSENT)], dtype=LEAD), len(gains)
        by_bin = np.zeros((2, len(bins.mass)), np.float32)
        return cls(gains.copy(), np.zeros(p), lead, by_bin[0], by_bin[1], np.zeros(p))


class Workspace(NamedTuple):
    """Buffers that one run reuses for every component.

    Attributes
    ----------
    gradient, curvature : ndarray of shape (window,)
    vectors : ndarray of shape (7, window)
    features : ndarray of shape (2L + 1, window)
        Ones, then each edge's curve and its curve times t.
    rows, every_row, terms : ndarray
        The subsample, the whole window, and what each row adds to a bin.
    cells, sums, work : ndarray
        Bins while they fill, bins that are full, and room to derive from them.
    columns, standings : ndarray
        The columns on trial, and how each fares.
    held : ndarray
        The columns of a vine that another asks to join.
    draw, equations, recursion : ndarray of one record
        The last two are room for the ridge regression, and for the covariate edges.
    members, trial : ndarray
        A few members, and a vine that is fitted to noise.
    scratch, values
        Room for a vine's conditional mean, and that mean in all rows.
    """

    gradient: Array
    curvature: Array
    vectors: Array
    features: Array
    rows: Array
    every_row: Array
    terms: Array
    cells: Array
    sums: Array
    work: Array
    columns: Array
    standings: Array
    held: Array
    draw: Array
    equations: Array
    recursion: Array
    members: Array
    trial: Array
    scratch: tuple[Array, Array]
    values: Array

    @classmethod
    def allocate(
        cls, bins: Bins, window: int, n_rows: int, rule: Rule, n_covariates: int
    ) -> "Workspace":
        """Return buffers for searches on `window` of the rows."""
        n_bins, n_columns = int(bins.starts[-1]), min(len(rule.entrants), SCREENED_COLUMNS)
        return cls(
            gradient=np.empty(window),
            curvature=np.empty(window),
            vectors=np.zeros((_N_VECTORS, window), np.float32),
            features=np.ones((n_features(n_covariates), window), np.float32),
            rows=np.zeros(window, np.uint64),
            every_row=np.arange(window, dtype=np.uint64),
            terms=lanes(window),
            cells=lanes(n_bins),
            sums=np.zeros((N_TERMS, n_bins), np.float32),
            work=np.zeros((N_TERMS, n_bins), np.float32),
            columns=np.zeros(n_columns, np.int64),
            standings=np.zeros(n_columns, STANDING),
            held=np.zeros(MAX_MEMBERS, np.int64),
            draw=np.zeros(1, DRAW),
            equations=np.zeros(1, EQUATIONS),
            recursion=np.zeros(1, RECURSION),
            members=np.zeros(_N_MEMBERS, MEMBER),
            trial=np.zeros(n_covariates, MEMBER),
            scratch=scratch(),
            values=np.zeros(n_rows, np.float32),
        )
