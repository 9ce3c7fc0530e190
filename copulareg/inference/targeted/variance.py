"""The variance of sums over the rows, by whatever is independent: trials, rows or groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from copulareg._typing import Array
from copulareg.inference.refits import student_df
from copulareg.inference.resampling import Resampler
from copulareg.losses import Loss
from copulareg.losses.base import gram
from copulareg.losses.distribution import are_whole
from copulareg.sample import Sample

_ROWS_PER_COEFFICIENT = 3


@dataclass(frozen=True, eq=False)
class Units:
    """How the pieces of the training rows are made of independent observations.

    Attributes
    ----------
    counts : ndarray
        How many each piece stands for, where there are no `clusters`.
    n_resamples : int
        So many of the resampler's draws stand in for the sum of squares; zero for none.
    """

    pieces: Sample
    origin: Array
    counts: Array
    clusters: Array | None
    resampler: Resampler
    n_resamples: int = 0

    @classmethod
    def of(
        cls, resampler: Resampler, pieces: Sample, origin: Array, n_resamples: int = 0
    ) -> "Units":
        """Take as independent what the resampler does."""
        sample, clusters = resampler.sample, resampler.groups
        counts = pieces.freq_weights if are_whole(sample.freq_weights) else np.ones(len(pieces))
        if resampler.by_trial:
            counts = pieces.weights
        elif clusters is None and not np.array_equal(pieces.y, sample.y[origin]):
            clusters = np.arange(len(sample))  # its trials were parted, but are not independent
        clusters = None if clusters is None else clusters[origin]
        return cls(pieces, origin, counts, clusters, resampler, n_resamples)

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def df(self) -> float:
        """Those of Student's t, which allows for few groups and few resamples."""
        return student_df(self.n_resamples, self.n_clusters)

    def inflation(self, n_coefficients: int) -> float:
        """Return the usual factor for the residuals that so many coefficients have taken up."""
        n, size = float(self.counts.sum()), self.n_clusters
        left = max(n - n_coefficients, n / 4)
        return n / left if size is None else size / (size - 1) * (n - 1) / left

    def of_scores(self, regressors: Any, eta: Array, loss: Loss) -> Array:
        """Return the covariance of the regressors' sums with the gradient."""
        pieces, size = self.pieces, regressors.shape[1]
        if self.counts.sum() < _ROWS_PER_COEFFICIENT * size and not loss.has_dispersion:
            # The cells of a table leave no residuals to go by.
            return loss.newton(pieces, eta, regressors)[1]
        if self.n_resamples:
            return self._resampled(regressors, eta, loss)
        regressors, gradient = loss.score_parts(pieces, eta, regressors)
        if self.clusters is not None:
            places = (self.clusters, np.arange(len(gradient)))
            sums = sparse.csr_array((gradient, places)) @ regressors
            return gram(sums, np.ones(sums.shape[0]))
        squares = gradient**2
        if self.resampler.by_trial:  # a row's trials differ from its proportion
            rise = loss.derivatives(replace(pieces, y=pieces.y + 1), eta)[0] - gradient
            squares += rise**2 * pieces.y * (1 - pieces.y)
        return gram(regressors, squares / self.counts)

    def _resampled(self, regressors: Any, eta: Array, loss: Loss) -> Array:
        first = np.unique(self.origin, return_index=True)[1]
        by_row, draws = regressors[first].T, map(self.resampler.draw, range(self.n_resamples))
        sums = [by_row @ loss.derivatives(drawn, eta[first])[0] for drawn in draws]
        return np.atleast_2d(np.cov(sums, rowvar=False))

    def of_sum(self, values: Array, rows: Array) -> float:
        """Return the variance of the sum of centred values, which belong to some pieces."""
        if self.clusters is None:
            return float((values**2 / self.counts[rows]).sum())
        return float((np.bincount(self.clusters[rows], values) ** 2).sum())


def ridge_sandwich(regressors: Any, eta: Array, penalty: Array, units: Units, loss: Loss) -> Array:
    """Return the covariance of a penalised GLM's coefficients."""
    loss, penalty = loss.profiled(units.pieces, eta), np.repeat(penalty, loss.n_free)
    information = loss.newton(units.pieces, eta, regressors)[1]
    inverse = np.linalg.inv(information + np.diag(penalty))
    inflation = units.inflation(round(float(np.sum(inverse * information)) / loss.n_free))
    scores = units.of_scores(regressors, eta, loss) * inflation
    # Where the rows say nothing, the ridge does not make the answer sure.
    scale = float(np.trace(scores) / np.trace(information))
    return inverse @ (scores + scale * np.diag(penalty)) @ inverse
