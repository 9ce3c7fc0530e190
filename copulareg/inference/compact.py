"""The compact model of a fitted state."""

from typing import Any

from copulareg._keywords import check_count
from copulareg.boosting.compact.fit import compact
from copulareg.fitted.state import BoostState

_FOLDS = 5


def compacted(state: BoostState, n_components: Any) -> BoostState:
    """Return the state of a few vines that stand in for the fit."""
    if n_components is not None:
        check_count("n_components", n_components, 1)
    check_not_compact(state, "compact")
    validation = None if state.validation is None else state.validation.sample
    size, folds = n_components and int(n_components), min(_FOLDS, len(state.sample))
    return state.with_fit(compact(state.fit, state.sample, size, folds, validation))


def check_not_compact(state: BoostState, method: str) -> None:
    """Refuse what only a sequence of boosting steps can do."""
    if state.fit.compaction is not None:
        raise ValueError(
            f"A compact model's vines are estimated together, so it has no {method}(). For "
            "another size, call compact(n_components) on the full model."
        )
