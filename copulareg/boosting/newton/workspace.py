"""What a run's kernels read and write. Kernels allocate nothing themselves."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton.algebra import EQUATIONS, n_features
from copulareg.boosting.newton.binning import Bins
from copulareg.boosting.newton.covariate_edges import RECURSION
from copulareg.boosting.newton.histogram import LANES, N_TERMS
from copulareg.boosting.newton.products import ABSENT, LEAD
from copulareg.boosting.tuning import SCREENED_COLUMNS
from copulareg.vines.normal_scores.record import MAX_MEMBERS, MEMBER

# Rows of `Workspace.vectors`: g and w on the window and on its subsample, then t and two spares.
ALL_G, ALL_W, DRAWN_G, DRAWN_W, T, SCORE, SPARE, _N_VECTORS = range(8)
# Entries of `Workspace.members`: one on trial, and one to go back to.
CHALLENGER, INCUMBENT, _N_MEMBERS = range(3)
# The forms open to a screened column, its gain, and the random bonus that is part of that.
STANDING = np.dtype([("forms", np.int64), ("gain", np.float64), ("luck", np.float64)])


class Memory(NamedTuple):
    """What one search leaves for the next.

    Attributes
    ----------
    gains : ndarray of shape (p,)
        Each column's latest gain as a first covariate.
    lead : ndarray of one LEAD
    """

    gains: Array
    lead: Array

    @classmethod
    def starting_from(cls, gains: Array) -> "Memory":
        """Return a memory without a lead."""
        return cls(gains, np.array([(ABSENT, ABSENT, ABSENT)], dtype=LEAD))

    def copy(self) -> "Memory":
        """Return a memory for a search that must leave no trace."""
        return Memory(self.gains.copy(), self.lead.copy())


class Workspace(NamedTuple):
    """Buffers that one run reuses for every component.

    Attributes
    ----------
    vectors : ndarray of shape (7, window)
    features : ndarray of shape (2L + 1, window)
        Ones, then each edge's curve and its curve times t.
    rows, terms : ndarray
        The subsample, and what each of its rows adds to a bin.
    cells, sums, work : ndarray
        Bins while they fill, bins that are full, and room to derive from them.
    columns, standings : ndarray
        The columns on trial, and how each fares.
    held : ndarray
        The columns of a vine that another asks to join.
    equations, recursion : ndarray of one record
        Room for the ridge regression, and for the covariate edges.
    members : ndarray
    """

    vectors: Array
    features: Array
    rows: Array
    terms: Array
    cells: Array
    sums: Array
    work: Array
    columns: Array
    standings: Array
    held: Array
    equations: Array
    recursion: Array
    members: Array

    @classmethod
    def allocate(cls, bins: Bins, window: int, n_entrants: int, n_covariates: int) -> "Workspace":
        """Return buffers for searches on `window` rows."""
        n_bins, n_columns = int(bins.starts[-1]), min(n_entrants, SCREENED_COLUMNS)
        return cls(
            vectors=np.zeros((_N_VECTORS, window), np.float32),
            features=np.ones((n_features(n_covariates), window), np.float32),
            rows=np.zeros(window, np.uint64),
            terms=np.zeros((window, LANES), np.float32),
            cells=np.zeros((n_bins, LANES), np.float32),
            sums=np.zeros((N_TERMS, n_bins), np.float32),
            work=np.zeros((N_TERMS, n_bins), np.float32),
            columns=np.zeros(n_columns, np.int64),
            standings=np.zeros(n_columns, STANDING),
            held=np.zeros(MAX_MEMBERS, np.int64),
            equations=np.zeros(1, EQUATIONS),
            recursion=np.zeros(1, RECURSION),
            members=np.zeros(_N_MEMBERS, MEMBER),
        )
