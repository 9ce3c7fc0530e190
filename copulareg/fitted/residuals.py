"""Residuals of the training rows."""

from typing import Any

import numpy as np

from copulareg._typing import Array
from copulareg.fitted.measures import measures_of
from copulareg.fitted.state import BoostState


def residuals(state: BoostState, kind: str) -> Any:
    """Return residuals of one kind, with the caller's index."""
    if kind != "quantile":
        return state.data.labelled(state.loss.residuals(kind, state.sample, state.eta))
    if (scores := quantile_residuals(state)) is None:
        raise ValueError(
            f"Quantile residuals need a distribution, and {state.loss.name} gives none for this "
            "response: the family has no get_distribution, or the response is not the counts "
            "that it describes. Use resid_deviance."
        )
    return state.data.labelled(scores)


def quantile_residuals(state: BoostState) -> Array | None:
    """Return randomised quantile residuals, or None if the response has no distribution."""
    sample = state.sample
    law = state.loss.observed_distribution(sample, state.mean, measures_of(state).scale)
    # A stream of its own: with the fit's bare seed it could replay the user's simulation.
    rng = np.random.default_rng([state.fit.controls.seed, len(sample), 1])
    return None if law is None else law.normal_scores(sample.y, rng)
