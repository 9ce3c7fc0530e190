"""What the losses share whose response is one of several classes, coded 0, 1, ..."""

from abc import abstractmethod

import numpy as np
from scipy.special import logsumexp

from copulareg._typing import Array
from copulareg.losses.base import Loss
from copulareg.sample import Sample

ABSENT_CLASS = 0.5
"""The rows' worth of a class that the training rows lack, so that its chance is not zero."""


class ClassLoss(Loss):
    """Twice the negative log chance of each row's class. Its `mean` has a row for each class."""

    @abstractmethod
    def log_chances(self, eta: Array) -> Array:
        """Return the logarithm of `mean`."""

    @abstractmethod
    def own_log_chances(self, y: Array, eta: Array) -> Array:
        """Return that of each row's own class; `eta` may have a leading axis of stages."""

    def mean(self, eta: Array) -> Array:
        return np.exp(self.log_chances(eta))

    def log_odds(self, eta: Array, code: int) -> Array:
        """Return the log odds of one class against all the others."""
        logs = self.log_chances(eta)
        return np.asarray(logs[code] - logsumexp(np.delete(logs, code, axis=0), axis=0))

    def row_deviances(self, sample: Sample, eta: Array) -> Array:
        return -2 * sample.weights * self.own_log_chances(sample.y.astype(np.intp), eta)

    def deviance(self, sample: Sample, eta: Array) -> float:
        return float(self.row_deviances(sample, eta).sum())

    def staged_deviance(self, sample: Sample, etas: Array) -> list[float]:
        return self.row_deviances(sample, etas).sum(axis=-1).tolist()

    def link_unit(self, sample: Sample) -> float:
        return 1.0

    def indicators(self, y: Array) -> Array:
        """Return a row for each class, which is true where it is the response."""
        return y == np.arange(self.n_classes)[:, None]

    def residuals(self, kind: str, sample: Sample, eta: Array) -> Array:
        mean = self.mean(eta)
        if kind == "response":
            return self.indicators(sample.y) - mean
        if kind == "pearson":
            precision = sample.var_weights / np.maximum(mean * (1 - mean), 1e-300)
            return (self.indicators(sample.y) - mean) * np.sqrt(precision)
        raise self.lacks(f"{kind} residuals", "Use resid_response or resid_pearson.")

    def __repr__(self) -> str:
        return f"<{self.name} family of {self.n_classes} classes>"
