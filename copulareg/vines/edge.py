"""The description of one pair-copula of a D-vine, as tables and plots show it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from copulareg._typing import Array

RESPONSE = -1
"""Stands for the vine's first variable where other variables are design-column numbers."""


@dataclass(frozen=True)
class Edge:
    """One edge of a D-vine.

    Attributes
    ----------
    tree : int
        The tree that holds the edge, from 1.
    pair, given : tuple of int
        The conditioned and the conditioning variables.
    family : str
        Lower-case family name; ``"indep"`` for the independence copula.
    rotation : int
        0, 90, 180 or 270 degrees, as in pyvinecopulib.
    parameters : dict
        Every estimated parameter by name, the dependence parameter first.
    tau : float
        Kendall's tau.
    loglik : float or None
        The copula log-likelihood, or None for an edge estimated on the loss.
    density : callable
        The copula density at ``(u, v)``, in the order of `pair`.
    form : str
        ``"plain"``, or the modifiers of the family: a transform such as "folded", "threshold"
        or "band", and then "varying".
    margin : str
        On a response edge of the Newton method, the covariate's margin; otherwise empty.
    t_weights : tuple of float
        Where this or a later response edge varies, the weights that give this edge's t from
        1, the previous edge's t, its curve, and their product.
    level_df : float
        The degrees of freedom of a factor's scores, beyond the one in the edge's strength.
    """

    tree: int
    pair: tuple[int, int]
    given: tuple[int, ...]
    family: str
    rotation: int
    parameters: dict[str, float]
    tau: float
    loglik: float | None
    density: Callable[[Array, Array], Array] = field(compare=False, repr=False)
    form: str = "plain"
    margin: str = ""
    t_weights: tuple[float, ...] = ()
    level_df: float = 0.0

    @property
    def df(self) -> float:
        """The number of parameters that its AIC counts."""
        return len(self.parameters) + self.level_df
