"""What a summary says of classes, survival times and an estimated family."""

from itertools import pairwise

import pandas as pd

from copulareg.fitted.measures import measures_of
from copulareg.fitted.state import BoostState
from copulareg.inference.hazards import OVERALL, proportionality_table
from copulareg.losses import GlmLoss, Loss
from copulareg.losses.ordinal import Ordinal
from copulareg.reporting.labels import listing, number, shorten

_LEVEL = 0.01


def thresholds(state: BoostState) -> pd.Series:
    """Return an ordinal model's thresholds, each named by the classes on its two sides."""
    loss, classes = state.loss, state.classes
    if not isinstance(loss, Ordinal):
        raise AttributeError(f"The {loss.name} family has no thresholds: only the ordinal one has.")
    names = [f"{low}/{high}" for low, high in pairwise(classes)]
    return pd.Series(loss.thresholds, names, name="threshold", copy=True)


def response_notes(state: BoostState) -> list[str]:
    """Return sentences on how the family reads the predictor."""
    loss: Loss = state.loss
    if isinstance(loss, GlmLoss) and loss.is_estimated:
        return [f"The family's {'power' if loss.has_dispersion else 'alpha'} was estimated."]
    if isinstance(loss, Ordinal):
        cuts = [f"{shorten(str(k), 30)} {number(at, 4)}" for k, at in thresholds(state).items()]
        return [f"A higher predictor means a later class. Thresholds: {listing(cuts, 300)}."]
    if state.classes:
        return [f"Classes: {listing([shorten(str(name), 24) for name in state.classes], 140)}."]
    return _survival_notes(state) if loss.response == "times" else []


def _survival_notes(state: BoostState) -> list[str]:
    strata = state.design.response.strata
    where = f" in {len(strata):,} strata" if strata else ""
    notes = [f"Events: {measures_of(state).n_events:,.0f}{where}. Effects are on the log hazard."]
    chances = proportionality_table(state)["pvalue"]
    variables = chances.drop(OVERALL, errors="ignore")
    if changing := [
        shorten(str(n), 30) for n in variables.index[variables * len(variables) < _LEVEL]
    ]:
        notes.append(f"Hazards are not proportional in {listing(changing, 100)}.")
    elif chances.get(OVERALL, 1.0) < _LEVEL:
        notes.append("Hazards are not proportional: see check_proportional_hazards().")
    return notes
