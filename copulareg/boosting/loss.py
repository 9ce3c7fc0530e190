"""A statsmodels family and link, seen as a loss in the linear predictor."""

import copy
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from copulareg._typing import Array
from copulareg.boosting.sample import Sample

_EDGE = 1e-12
_LOG_LIMIT = 300.0
_POSITIVE = (
    families.Poisson,
    families.NegativeBinomial,
    families.Gamma,
    families.InverseGaussian,
    families.Tweedie,
)
_FIXED_SCALE = (families.Binomial, families.Poisson, families.NegativeBinomial)

MeanRange = tuple[float | None, float | None]


class Loss:
    """Means, derivatives and likelihoods of a family. `eta` always includes the offset.

    Parameters
    ----------
    family : statsmodels Family
    mean_range : pair of float or None, optional
        Where means are held under a link that could leave the family's range; see `bounded`.
    """

    def __init__(self, family: Any, mean_range: MeanRange = (None, None)) -> None:
        self.is_binomial = isinstance(family, families.Binomial)
        if self.is_binomial:
            family = copy.copy(family)
            family.n = 1  # a GLM with a two-column response leaves its trials here
        self.family = family
        self.mean_range = mean_range
        self.has_dispersion = not isinstance(family, _FIXED_SCALE)
        link = family.link
        self._is_identity = isinstance(link, links.Power) and link.power == 1
        self._is_log = type(link) is links.Log
        self._is_logit = type(link) is links.Logit
        self._eta_range = self._valid_linear_range()

    def _valid_linear_range(self) -> tuple[float, float]:
        link, (low, high) = self.family.link, self.mean_range
        if self.is_binomial:
            low, high = low or _EDGE, high or 1 - _EDGE
        elif self._is_log:
            return -_LOG_LIMIT, _LOG_LIMIT
        elif low is None and high is None:
            return -np.inf, np.inf
        ends = [np.inf if end is None else float(link(np.array([end]))[0]) for end in (low, high)]
        return min(ends), max(ends)

    def bounded(self, sample: Sample) -> "Loss":
        """Return the loss with means held near the data, if the link can leave the valid range.

        The bounds scale with the response, so its unit does not matter.
        """
        link = self.family.link
        if self.is_binomial:
            onto = isinstance(link, links.Logit)  # the parent of every cdf link
            return Loss(self.family, (None, None) if onto else (1e-4, 1 - 1e-4))
        positive = isinstance(self.family, _POSITIVE) or self._needs_positive_mean(sample)
        if self._is_log or not positive:
            return Loss(self.family)
        low = min(sample.y[sample.y > 0].min() / 2, sample.y.mean() / 20)
        rises_without_end = isinstance(link, links.Power) and link.power > 0
        high = None if rises_without_end else float(2 * sample.y.max())
        return Loss(self.family, (float(low), high))

    def _needs_positive_mean(self, sample: Sample) -> bool:
        """Tell whether a Gaussian or custom family fails on, or cannot reach, a negative mean."""
        if sample.y.mean() <= 0:
            return False
        if not self._is_identity:
            return bool(sample.y.min() >= 0)
        negative = np.full(len(sample), -sample.y.mean())
        with np.errstate(all="ignore"):
            return not np.isfinite(self.family.deviance(sample.y, negative))

    def _valid(self, eta: Array) -> Array:
        low, high = self._eta_range
        if low == -np.inf and high == np.inf:
            return eta
        return np.minimum(np.maximum(eta, low), high)

    def mean(self, eta: Array) -> Array:
        """Return the inverse link, always inside the family's range."""
        eta = self._valid(np.asarray(eta, dtype=float))
        if self._is_logit:
            return 1 / (1 + np.exp(-eta))
        return eta.copy() if self._is_identity else self.family.link.inverse(eta)

    def unit_derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Return the score and the Fisher weight of rows that have weight one."""
        kind = type(self.family)
        if kind is families.Gaussian and self._is_identity:
            return y - eta, np.ones(len(y))
        mu = self.mean(eta)
        # Canonical links cancel the variance.
        if kind is families.Binomial and self._is_logit:
            return y - mu, mu * (1 - mu)
        if kind is families.Poisson and self._is_log:
            return y - mu, mu
        slope = mu if self._is_log else self.family.link.inverse_deriv(self._valid(eta))
        ratio = slope / self._variance(mu)
        return (y - mu) * ratio, slope * ratio

    def _variance(self, mu: Array) -> Array:
        return mu * (1 - mu) if type(self.family) is families.Binomial else self.family.variance(mu)

    def derivatives(self, sample: Sample, eta: Array) -> tuple[Array, Array]:
        """Return the score and the Fisher weight of each row, prior weights included."""
        score, weight = self.unit_derivatives(sample.y, eta)
        return score * sample.weights, weight * sample.weights

    def link_unit(self, sample: Sample) -> float:
        """Return the change in the linear predictor that alters a typical mean, or odds, e-fold."""
        if self._is_log:
            return 1.0
        if self._is_identity and self._eta_range == (-np.inf, np.inf):
            return np.inf
        mu = np.average(sample.y, weights=sample.weights)
        room = mu * (1 - mu) if self.is_binomial else mu
        return float(abs(self.family.link.deriv(np.array([mu]))[0] * room))

    def staged_deviance(self, y: Array, etas: Array, weights: Array) -> list[float]:
        """Return the deviance for each row of `etas`."""
        mu = self.mean(etas)
        if type(self.family) is families.Binomial and ((y == 0) | (y == 1)).all():
            return (-2 * (weights * np.log(np.abs(1 - y - mu))).sum(axis=1)).tolist()
        return [float(self.family.deviance(y, means, var_weights=weights)) for means in mu]

    def deviance(self, sample: Sample, eta: Array) -> float:
        """Return the deviance of a sample."""
        return self.staged_deviance(sample.y, eta[None], sample.weights)[0]

    def scale(self, sample: Sample, eta: Array, df: float = 1.0) -> float:
        """Return Pearson's estimate of the dispersion, or 1 where the family fixes it."""
        if not self.has_dispersion:
            return 1.0
        mu = self.mean(eta)
        # A perfect fit must not give a zero scale, and so an infinite likelihood.
        squares = np.maximum((sample.y - mu) ** 2, (1e-14 * np.abs(sample.y).mean()) ** 2)
        pearson = (sample.weights * squares / self._variance(mu)).sum()
        return float(pearson / max(sample.freq_weights.sum() - df, 1.0))

    def loglike_obs(self, sample: Sample, eta: Array, scale: float) -> Array:
        """Return each row's log-likelihood, before frequency weights."""
        mu, y = self.mean(eta), sample.y
        if type(self.family) is families.Binomial:
            successes, failures = y * sample.trials, (1 - y) * sample.trials
            ways = gammaln(sample.trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)
            return sample.var_weights * (ways + xlogy(successes, mu) + xlog1py(failures, -mu))
        if isinstance(self.family, families.Tweedie) and not 1 <= self.family.var_power <= 2:
            # No density is available: Nelder and Pregibon's extended quasi-likelihood.
            spread = scale / sample.var_weights
            variance = self.family.variance(np.where(y == 0, np.abs(y).mean() / 6, np.abs(y)))
            squares = self.family.resid_dev(y, mu) ** 2
            return -0.5 * (squares / spread + np.log(2 * np.pi * spread * variance))
        return self.family.loglike_obs(y, mu, sample.var_weights * sample.trials, scale)

    def loglike(self, sample: Sample, eta: Array, scale: float | None = None) -> float:
        """Return the log-likelihood, by default at the scale that an intercept-only GLM uses."""
        if scale is None:
            least_squares = isinstance(self.family, families.Gaussian) and self._is_identity
            scale = self.scale(sample, eta, df=0.0 if least_squares else 1.0)
        return float((sample.freq_weights * self.loglike_obs(sample, eta, scale)).sum())

    def fit_shift(self, sample: Sample, eta: Array) -> float:
        """Return the constant that, added to `eta`, maximises the likelihood."""
        weights = sample.weights
        target = np.average(sample.y, weights=weights)
        low, high = self._eta_range
        with np.errstate(all="ignore"):
            level = float(np.clip(self.family.link(np.array([target]))[0], low, high))
        if not np.isfinite(level):
            raise ValueError(
                f"The response's mean, {target:g}, is outside the range of the "
                f"{type(self.family.link).__name__} link: choose another link."
            )
        shift = level - float(np.average(eta, weights=weights))
        deviance = self.deviance(sample, eta + shift)
        longest = 3 * self.link_unit(sample)
        for _ in range(100):
            score, weight = self.derivatives(sample, eta + shift)
            if abs(score.sum()) <= 1e-13 * np.abs(score).sum():
                break
            step = float(np.clip(score.sum() / weight.sum(), -longest, longest))
            for _ in range(30):
                trial = self.deviance(sample, eta + shift + step)
                if trial <= deviance * (1 + 1e-12):
                    break
                step /= 2
            else:
                break
            shift, deviance = shift + step, trial
        return shift
