"""How the response depends on the covariates in each setting.

The paper leaves coefficients and dependence open. The constants here put the held-out AUC of
ridge regression near that of the paper's tables; docs/paper.md compares them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from copulareg._typing import Array
from copulareg.datasets.covariates import N_COVARIATES, Covariates

PREVALENCE = 0.33
PILOT_ROWS = 4000
FAMILIES = ("gaussian", "clayton", "gumbel")


class LogisticTruth(ABC):
    """A logistic model whose intercept gives the prevalence on a pilot sample."""

    def __init__(self, covariates: Covariates, rng: np.random.Generator) -> None:
        self.covariates = covariates
        u = covariates.correlated_uniforms(PILOT_ROWS, rng)
        effect = self.effect(u, covariates.quantile(u))
        self.intercept = optimize.brentq(
            lambda b: special.expit(b + effect).mean() - PREVALENCE, -100, 100
        )

    @abstractmethod
    def effect(self, u: Array, x: Array) -> Array:
        """Return the linear predictor, less the intercept, of covariates x with uniforms u."""

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return covariates and P(Y = 1 | x)."""
        u = self.covariates.correlated_uniforms(n, rng)
        x = self.covariates.quantile(u)
        return x, special.expit(self.intercept + self.effect(u, x))


class Products(LogisticTruth):
    """Settings one and four: a sum of products of covariates.

    `terms` maps the number of factors to the number of such products and their typical size.
    """

    def __init__(
        self,
        covariates: Covariates,
        rng: np.random.Generator,
        terms: Mapping[int, tuple[int, float]],
        n_active: int = N_COVARIATES,
    ) -> None:
        active = rng.choice(N_COVARIATES, n_active, replace=False)
        self.terms: dict[tuple[int, ...], float] = {}
        for order, (count, size) in terms.items():
            wanted = len(self.terms) + count
            while len(self.terms) < wanted:
                columns = tuple(sorted(rng.choice(active, order, replace=False).tolist()))
                self.terms[columns] = size * rng.uniform(0.5, 1.5) * rng.choice([-1, 1])
        super().__init__(covariates, rng)

    def effect(self, u: Array, x: Array) -> Array:
        products = [x[:, columns].prod(axis=1) for columns in self.terms]
        return np.column_stack(products) @ np.array(list(self.terms.values()))


class JointVine:
    """Setting two: the response and 20 covariates follow one random R-vine.

    The response is drawn from the vine's own P(Y = 1 | x), with binary covariates treated as
    discrete, so the probabilities returned are exactly the ones that generated it.
    """

    N_ACTIVE = 20
    FIRST_TAU, TAU_DECAY = 0.64, 0.7

    def __init__(self, covariates: Covariates, rng: np.random.Generator) -> None:
        import pyvinecopulib as pv

        self.covariates = covariates
        self.active = rng.choice(N_COVARIATES, self.N_ACTIVE, replace=False)
        d = self.N_ACTIVE + 1
        structure = pv.RVineStructure.sample(d, seeds=[int(rng.integers(2**31))])
        pairs = [
            [self._pair(self.FIRST_TAU * self.TAU_DECAY**tree, rng) for _ in range(d - 1 - tree)]
            for tree in range(d - 1)
        ]
        types = ["d", *np.where(covariates.discrete[self.active], "d", "c").tolist()]
        self.latent = pv.Vinecop.from_structure(structure, pair_copulas=pairs)
        self.observed = pv.Vinecop.from_structure(structure, pair_copulas=pairs, var_types=types)

    @staticmethod
    def _pair(largest_tau: float, rng: np.random.Generator) -> Any:
        import pyvinecopulib as pv

        pair = pv.Bicop.from_family(getattr(pv.BicopFamily, rng.choice(FAMILIES)))
        pair.parameters = pair.tau_to_parameters(rng.uniform(0, largest_tau))
        return pair

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return covariates and P(Y = 1 | x)."""
        u = rng.uniform(size=(n, N_COVARIATES))
        independent = np.asfortranarray(rng.uniform(size=(n, self.N_ACTIVE + 1)))
        u[:, self.active] = self.latent.inverse_rosenblatt(independent)[:, 1:]
        upper, lower = (limit[:, self.active] for limit in self.covariates.limits(u))

        def log_mass(below: float, above: float) -> Array:
            rows = np.column_stack([np.full(n, above), upper, np.full(n, below), lower])
            return np.log(above - below) + self.observed.logpdf(np.asfortranarray(rows))

        log_odds = log_mass(1 - PREVALENCE, 1) - log_mass(0, 1 - PREVALENCE)
        return self.covariates.quantile(u), special.expit(log_odds)
