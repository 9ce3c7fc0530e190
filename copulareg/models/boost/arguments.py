"""Refusing arguments of a fit that its other arguments would leave without effect."""

from typing import Any

from copulareg.boosting.constraints import Constraints
from copulareg.boosting.controls import Controls

DEFAULT_FOLDS = 5


def check_nothing_is_ignored(controls: Controls, cv: Any, groups: Any, validation: Any) -> None:
    """Refuse settings that contradict one another."""
    default = Controls()
    changed = {name for name, value in vars(controls).items() if value != getattr(default, name)}
    given = {
        "validation": validation is not None,
        "cv": not (isinstance(cv, int) and cv == DEFAULT_FOLDS),
        "groups": groups is not None,
    }
    changed |= {name for name, is_given in given.items() if is_given}

    def refuse(names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if name in changed:
                raise ValueError(f"{name} would be ignored: {reason}")

    if controls.method != "paper":
        refuse(("n_intervals", "polynomial_order"), 'it belongs to method="paper".')
    if controls.n_components is not None:
        refuse(
            ("validation", "cv", "groups", "stopping", "criterion", "max_components"),
            "n_components fixes the number of components. To have it chosen up to a limit, give "
            "max_components instead.",
        )
    if controls.stopping != "cv":
        refuse(("cv", "groups"), f"stopping is {controls.stopping!r}, not cross-validation.")
    if controls.stopping == "ic":
        refuse(("validation",), 'stopping="ic" uses no held-out rows.')
    if controls.stopping == "validation" and validation is None:
        raise ValueError('stopping="validation" needs the rows to validate on, in validation=.')


def check_constraints_can_hold(
    controls: Controls, constraints: Constraints, n_columns: int
) -> None:
    """Refuse settings under which the model's constraints could not be kept."""
    if constraints.signs and controls.method == "paper":
        raise ValueError('monotone= needs method="newton": the paper\'s vines have no direction.')
    if constraints.signs and "gaussian" not in (controls.copulas or ("gaussian",)):
        raise ValueError('monotone= needs "gaussian" among the copulas.')
    if controls.n_components and n_columns and len(constraints.linear) == n_columns:
        raise ValueError(
            "n_components would be ignored: every term is linear, so there are no vines."
        )
