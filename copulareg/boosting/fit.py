"""From a sample and settings to a fitted model."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from copulareg._parallel import worker_count
from copulareg._progress import progress_bar
from copulareg._typing import Array, Json
from copulareg.boosting.controls import Controls
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.loss import Loss, MeanRange
from copulareg.boosting.newton import tuning as T
from copulareg.boosting.newton.ensemble import NewtonEnsemble
from copulareg.boosting.newton.run import NewtonProblem
from copulareg.boosting.paper_run import PaperEnsemble, PaperProblem
from copulareg.boosting.run import Run
from copulareg.boosting.sample import Sample
from copulareg.boosting.stopping import Curve, Split, grow, make_folds, search

_NO_ROWS = np.zeros(0, dtype=int)
_ENSEMBLES: dict[str, Any] = {"newton": NewtonEnsemble, "paper": PaperEnsemble}


@dataclass(frozen=True)
class Fit:
    """A fitted model and how it came about.

    Attributes
    ----------
    controls : Controls
        The settings, with the method's defaults filled in.
    mean_range : pair of float or None
        The bounds that `Loss` needs to turn this model's linear predictor into means.
    df : ndarray
        Effective degrees of freedom at 0, 1, ... components.
    held_out : ndarray or None
        Each training row's out-of-fold linear predictor; NaN for a row in no test fold.
    capped : bool
        Whether the curve was still improving at ``controls.max_components``.
    """

    ensemble: Ensemble
    controls: Controls
    mean_range: MeanRange
    df: Array
    curve: Curve | None = None
    held_out: Array | None = None
    capped: bool = False

    def truncate(self, n_components: int) -> "Fit":
        """Return the fit with its first components only."""
        if n_components == len(self.ensemble):
            return self
        return replace(
            self,
            ensemble=self.ensemble.truncate(n_components),
            controls=replace(self.controls, n_components=n_components),
            df=self.df[: n_components + 1],
            held_out=None,
            capped=False,
        )

    def to_dict(self) -> Json:
        """Return plain values that hold nothing for single rows."""
        return {
            "controls": asdict(self.controls),
            "mean_range": list(self.mean_range),
            "df": self.df.tolist(),
            "curve": None if self.curve is None else self.curve.score.tolist(),
            "capped": self.capped,
            "ensemble": self.ensemble.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: Json) -> "Fit":
        """Rebuild the fit from `to_dict`."""
        controls, curve = Controls(**stored["controls"]), None
        if stored["curve"] is not None:
            curve = Curve(controls.stopping, controls.criterion, np.array(stored["curve"], float))
        low, high = stored["mean_range"]
        ensemble = _ENSEMBLES[controls.method].from_dict(stored["ensemble"])
        df = np.array(stored["df"], dtype=float)
        return cls(ensemble, controls, (low, high), df, curve, capped=bool(stored["capped"]))


def fit(
    sample: Sample,
    loss: Loss,
    controls: Controls,
    *,
    cv: int | Sequence[Split] = 5,
    validation: Sample | None = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Fit:
    """Fit ``controls.n_components`` components, or as many as the stopping rule chooses."""
    worker_count(n_jobs)
    controls, loss = controls.resolved(sample.x.shape[1]), loss.bounded(sample)
    if not sample.x.shape[1]:
        controls = replace(controls, n_components=0)
    if controls.criterion == "auc" and not loss.is_binomial:
        raise ValueError("criterion='auc' needs the binomial family: use criterion='loglike'.")
    if controls.stopping == "validation" and controls.n_components is None and validation is None:
        raise ValueError("stopping='validation' needs rows to validate on: pass validation=.")
    rows = sample if validation is None else sample.followed_by(validation)
    problem = _prepare(rows, len(sample), loss, controls)
    main: Run = problem.run(np.arange(len(sample)), np.arange(len(sample), len(rows)), 0)
    size, curve, held_out = controls.n_components or 0, None, None

    with progress_bar(progress, "Boosting", controls.n_components, "components") as bar:
        if controls.n_components is None and controls.stopping == "cv":
            if isinstance(cv, int | np.integer):
                cv = make_folds(sample, int(cv), loss.is_binomial, controls.seed)
            folds = [problem.run(train, test, 1 + k) for k, (train, test) in enumerate(cv)]
            folds, curve = search(folds, controls, n_jobs, bar)
            size = curve.best
            held_out = _out_of_fold(sample, cv, folds, size)
            T.LAST = (folds, main, size)
        elif controls.n_components is None:
            (main,), curve = search([main], controls, 1, bar)
            size = curve.best
        (main,) = grow([main], lambda runs: size - len(runs[0].steps), 1, bar)

    return Fit(
        main.ensemble().truncate(size),
        controls,
        loss.mean_range,
        main.degrees_of_freedom()[: size + 1],
        curve,
        held_out,
        capped=curve is not None and curve.still_to_try > 0 and size >= 0.9 * len(curve.score) - 1,
    )


def extend(
    fitted: Fit, sample: Sample, loss: Loss, n_more: int, progress: bool | str = "auto"
) -> Fit:
    """Return the fit with more components; one seed gives one sequence, so it is replayed."""
    controls = replace(fitted.controls, n_components=len(fitted.ensemble) + n_more)
    return replace(fit(sample, loss, controls, progress=progress), curve=fitted.curve)


def refit(fitted: Fit, sample: Sample, loss: Loss, seed: int, stretch: float = 1.0) -> Fit:
    """Fit other rows with the same settings and `stretch` times as many components."""
    size = round(stretch * len(fitted.ensemble))
    return fit(sample, loss, replace(fitted.controls, n_components=size, seed=seed), progress=False)


def _prepare(
    sample: Sample, n_training: int, loss: Loss, controls: Controls
) -> NewtonProblem | PaperProblem:
    if controls.method == "paper":
        return PaperProblem(sample, loss, controls)
    return NewtonProblem.prepare(sample, n_training, loss, controls)


def _out_of_fold(sample: Sample, splits: Sequence[Split], folds: list[Run], size: int) -> Array:
    """Average each row's predictions from the folds that were tested on it."""
    total, count = np.zeros(len(sample)), np.zeros(len(sample))
    for (_, test), fold in zip(splits, folds, strict=True):
        total[test] += fold.ensemble().truncate(size).predict(sample.x[test])
        count[test] += 1
    return sample.offset + total / np.where(count > 0, count, np.nan)
