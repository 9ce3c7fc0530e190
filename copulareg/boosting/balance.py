"""Making the fitted total equal the actual one."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from copulareg.boosting.ensemble import Ensemble
from copulareg.losses import Loss
from copulareg.sample import Sample


def balanced(ensemble: Ensemble, sample: Sample, loss: Loss) -> Ensemble:
    """Return the ensemble with the intercept at which the weighted means sum to the responses."""
    ensemble = replace(ensemble, correction=0.0)
    eta = ensemble.predict(sample.x) + sample.offset
    if loss.response != "numbers":  # the best intercepts do that, or else centre the predictor
        return replace(ensemble, correction=loss.best_shift(sample, eta))

    def excess(shift: float) -> float:
        return float(sample.weights @ (loss.mean(eta + shift) - sample.y))

    reach = 1e-6 * min(loss.link_unit(sample), float(np.abs(eta).max()) or 1.0)
    for _ in range(40):
        if np.sign(excess(-reach)) * np.sign(excess(reach)) <= 0:
            return replace(ensemble, correction=brentq(excess, -reach, reach, xtol=1e-13 * reach))
        reach *= 2
    raise ValueError(
        f"balance=True cannot be met: under the {loss.link_name} link, no intercept makes the "
        "fitted total equal the actual one. Choose another link."
    )
