"""What a run's kernels read and write. Kernels allocate nothing themselves."""

from typing import NamedTuple

import numpy as np

from copulareg._typing import Array
from copulareg.boosting.newton.binning import Bins
from copulareg.boosting.newton.histogram import LANES
from copulareg.vines.normal_scores.record import LINK, MAX_LINKS

MAX_COLUMNS = 128

# Rows of `Workspace.vectors`: g and w on the window and on its subsample, then t and two spares.
ALL_G, ALL_W, DRAWN_G, DRAWN_W, T, SCORE, SPARE = range(7)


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
    columns, gains : ndarray
        The covariates on trial, and two figures for each.
    matrices : ndarray
        Room for two small matrices.
    trials : ndarray
        Room for two links.
    """

    vectors: Array
    features: Array
    rows: Array
    terms: Array
    cells: Array
    sums: Array
    work: Array
    columns: Array
    gains: Array
    matrices: Array
    trials: Array

    @classmethod
    def allocate(cls, bins: Bins, window: int, n_covariates: int) -> "Workspace":
        """Return buffers for searches on `window` rows."""
        n_bins, n_columns = int(bins.starts[-1]), min(len(bins.sizes) - 1, MAX_COLUMNS)
        return cls(
            vectors=np.zeros((7, window), np.float32),
            features=np.ones((2 * n_covariates + 1, window), np.float32),
            rows=np.zeros(window, np.uint64),
            terms=np.zeros((window, LANES), np.float32),
            cells=np.zeros((n_bins, LANES), np.float32),
            sums=np.zeros((5, n_bins), np.float32),
            work=np.zeros((5, n_bins), np.float32),
            columns=np.zeros(n_columns, np.uint64),
            gains=np.zeros((2, n_columns)),
            matrices=np.zeros((2, 2 * MAX_LINKS + 2, 2 * MAX_LINKS + 2)),
            trials=np.zeros(2, LINK),
        )
