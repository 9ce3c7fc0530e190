"""All that a fitted model is. Inference, reporting and storage take it as their argument."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from copulareg._typing import Array, Json
from copulareg.boosting.fit import Fit
from copulareg.design import Design, TrainingData
from copulareg.exceptions import DataRemovedError
from copulareg.losses import Loss
from copulareg.sample import Sample
from copulareg.vines.likelihood.regression import VineRegression

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class State:
    """A design and, unless they were removed or never loaded, the training rows."""

    design: Design
    training: TrainingData | None

    @property
    def has_data(self) -> bool:
        return self.training is not None

    @property
    def data(self) -> TrainingData:
        """The training rows, for whatever cannot do without them."""
        if self.training is None:
            raise DataRemovedError(
                "This needs the training rows, which a model does not have after load() or "
                "remove_data(). Pass rows to predict; for the rest, fit the model again, or keep "
                "it whole with pickle."
            )
        return self.training

    @property
    def sample(self) -> Sample:
        return self.data.sample


@dataclass(frozen=True, eq=False)
class BoostState(State):
    """A boosting fit.

    Attributes
    ----------
    groups : ndarray or None
        Each training row's group, numbered from 0.
    findings : dict
        The value of each `Finding` that has been asked for, by its key.
    """

    fit: Fit
    family_was_chosen: bool = False
    groups: Array | None = None
    findings: dict[str, Any] = field(default_factory=dict)

    @property
    def loss(self) -> Loss:
        return self.fit.loss

    @property
    def n_components(self) -> int:
        return len(self.fit.ensemble)

    @cached_property
    def eta(self) -> Array:
        """The training rows' linear predictor, with the offset."""
        return self.fit.ensemble.predict(self.sample.x) + self.sample.offset

    @property
    def mean(self) -> Array:
        return self.loss.mean(self.eta)

    def with_fit(self, fit: Fit, sample: Sample | None = None) -> "BoostState":
        """Return the state of another fit. With another sample, rows have no usable labels."""
        data = self.data if sample is None else replace(self.data, sample=sample, named=False)
        groups = self.groups if sample is None else None
        return BoostState(self.design, data, fit, self.family_was_chosen, groups)


@dataclass(frozen=True)
class Finding(Generic[T]):
    """Something that is worked out from the training rows once, and outlives them.

    Call it with a state for its value. Files hold those listed in ``inference.FINDINGS``.
    """

    key: str
    compute: Callable[[BoostState], T]
    to_dict: Callable[[T], Json]
    from_dict: Callable[[Json], T]

    def __call__(self, state: BoostState) -> T:
        if self.key not in state.findings:
            state.findings[self.key] = self.compute(state)
        return state.findings[self.key]


@dataclass(frozen=True)
class Provenance:
    """How a single vine was fitted."""

    nobs: int
    n_dropped: int
    margins: str
    margins_were_chosen: bool
    order_was_chosen: bool


@dataclass(frozen=True, eq=False)
class RegressionState(State):
    """A single vine's fit."""

    fit: VineRegression
    how: Provenance
