"""The results of a copula boosting fit."""

from copulareg.results.boost import BoostResults


class CopulaBoostResults(BoostResults):
    """A fitted copula boosting model, as `CopulaBoost.fit` returns it."""
