"""A boosting fit's predictions and tables."""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from copulareg._keywords import check_choice, check_count, checked_keywords, is_whole
from copulareg._typing import Array
from copulareg.boosting import fit as boosting
from copulareg.design import NewRows
from copulareg.design.new_rows import TrainingRows
from copulareg.fitted.components import Components, PairCopula, term_label
from copulareg.fitted.figures import BoostFigures
from copulareg.sample import Sample


class BoostResults(BoostFigures):
    """The part of `CopulaBoostResults` that needs no reporting or storage."""

    @checked_keywords
    def predict(
        self,
        new: Any = None,
        which: str = "mean",
        n_components: int | None = None,
        offset: Any = None,
        exposure: Any = None,
        unseen: str = "raise",
    ) -> Any:
        """Predict the mean, or the linear predictor, of each row.

        Parameters
        ----------
        new : frame, dict, Series or array, optional
            A dict of single values or a Series is one row. The training rows by default.
        which : {"mean", "linear"}
        n_components : int, optional
            Use only this many of the first components.
        offset, exposure : number, array, Series or column name, optional
            Required if the model was fitted with one, unless it was given by a column name that
            `new` has too.
        unseen : {"raise", "missing"}
            What a factor level that the training rows did not have gives.

        Returns
        -------
        Series or ndarray
            With the index of `new`, or an array if `new` is one. A row with a missing covariate
            is NaN, unless the model was built with ``missing="keep"``.
        """
        check_choice("which", which, ("mean", "linear"))
        ensemble = self._fit.ensemble
        if n_components is not None:
            ensemble = ensemble.truncate(self._checked_count(n_components))
        rows, offsets = self._rows(new, offset, exposure, unseen)
        values = rows.map(lambda x, shift: self._on(which, ensemble.predict(x) + shift), offsets)
        return rows.labelled(values)

    @checked_keywords
    def staged_predict(
        self,
        new: Any = None,
        which: str = "mean",
        offset: Any = None,
        exposure: Any = None,
        unseen: str = "raise",
    ) -> pd.DataFrame:
        """Predict with the first 0, 1, ..., all components. The arguments are those of `predict`.

        Returns
        -------
        DataFrame
            One column for each number of components.
        """
        check_choice("which", which, ("mean", "linear"))
        ensemble, n_stages = self._fit.ensemble, self.n_components + 1
        intercepts = np.concatenate([[ensemble.start], ensemble.shifts])

        def stages(x: Array, shift: Array) -> Array:
            steps = ensemble.grouped(x, np.arange(1, n_stages), n_stages) + intercepts
            eta = steps.cumsum(axis=1) + shift[:, None]
            return self._on(which, eta.ravel()).reshape(eta.shape)

        rows, offsets = self._rows(new, offset, exposure, unseen)
        columns = pd.RangeIndex(n_stages, name="n_components")
        return rows.labelled(rows.map(stages, offsets, width=n_stages), columns=columns)

    @checked_keywords
    def contributions(
        self, new: Any = None, offset: Any = None, exposure: Any = None, unseen: str = "raise"
    ) -> pd.DataFrame:
        """Split each row's linear predictor by term. The arguments are those of `predict`.

        Returns
        -------
        DataFrame
            "Intercept", "Offset" if there is an offset or exposure, and one column for each row
            of `term_table`, in order of first use. Each row sums to the linear predictor.
        """
        ensemble, (terms, groups) = self._fit.ensemble, self._grouping
        has_offset = offset is not None or exposure is not None
        has_offset |= not {"offset", "exposure"}.isdisjoint(self._design.roles)
        leading = ["Intercept", "Offset"] if has_offset else ["Intercept"]
        columns = [*leading, *map(term_label, terms)]

        def parts(x: Array, shift: Array) -> Array:
            values = ensemble.grouped(x, groups + len(leading), len(columns))
            values[:, 0] = ensemble.intercept
            if has_offset:
                values[:, 1] = shift
            return values

        rows, offsets = self._rows(new, offset, exposure, unseen)
        return rows.labelled(rows.map(parts, offsets, width=len(columns)), columns=columns)

    @property
    def components(self) -> Components:
        """The components, as a sequence of read-only objects.

        Each has `number`, `covariates`, `term`, `weight`, `shift`, `gain` and `edges`.
        """
        return Components(self._fit.ensemble.components, self._design, lambda: self._trace)

    def component_table(self) -> pd.DataFrame:
        """Return a row for each component, numbered from 1.

        The columns are its `covariates` in the vine's order, its `term`, its `weight`, its `gain`
        in training log-likelihood and the `llf` once it is added. Gains sum to ``llf - llnull``.
        """
        components, llf = list(self.components), self._trace.llf
        columns = {
            "covariates": [component.covariates for component in components],
            "term": [component.term for component in components],
            "weight": [component.weight for component in components],
            "gain": np.diff(llf),
            "llf": llf[1:],
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(llf), name="component"))

    def term_table(self) -> pd.DataFrame:
        """Return a row for each set of covariates that a component uses, largest gain first.

        The columns of one formula term, such as a factor's levels, count as one covariate. The
        table has the `covariates`, the number of `components`, their summed `gain`, and its
        `share` of ``llf - llnull``.
        """
        terms, groups = self._grouping
        gains = np.bincount(groups, np.diff(self._trace.llf), len(terms)).astype(float)
        columns = {
            "covariates": terms,
            "components": np.bincount(groups, minlength=len(terms)),
            "gain": gains,
            "share": gains / (gains.sum() or 1.0),
        }
        table = pd.DataFrame(columns, pd.Index(map(term_label, terms), name="term"))
        return table.sort_values("gain", ascending=False, kind="stable")

    def pair_copula_table(self) -> pd.DataFrame:
        """Return a row for each edge of each component's vine.

        Returns
        -------
        DataFrame
            `component` and `tree`; the conditioned `pair` and the variables `given`, where the
            response's name stands for the component's working response; the copula's `family`,
            `rotation` and `form` ("plain", "folded", "threshold", "band", "varying"); the
            covariate's `margin` on an edge estimated on the loss; `parameters`; Kendall's `tau`;
            `loglik`, `aic` and `aic_kind`. Where that is "copula", `loglik` is the copula's own
            log-likelihood; where it is "conditional", the response's gain from that edge.
            `t_weights` define the score t that a varying edge varies with.
        """
        names = [field.name for field in fields(PairCopula) if field.name != "density"]
        edges = (edge for component in self.components for edge in component.edges)
        return pd.DataFrame([[getattr(e, name) for name in names] for e in edges], columns=names)

    def importance(self) -> pd.Series:
        """Return each formula term's share of the gain in log-likelihood, largest first.

        A component's gain is shared among its covariates in proportion to the log-likelihood of
        their edges to the response. A term with a net loss counts as zero. The shares sum to 1,
        or are all zero if nothing was gained.
        """
        totals = dict.fromkeys(self._design.terms, 0.0)
        for column, gain in zip(self._design.columns, self._gain_by_column, strict=True):
            totals[column.term] += gain
        gains = pd.Series(totals, dtype=float, name="importance").clip(lower=0).rename_axis("term")
        return (gains / (gains.sum() or 1.0)).sort_values(ascending=False, kind="stable")

    @property
    def stopping_curve(self) -> pd.DataFrame | None:
        """The stopping rule's score by number of components; None if that number was given."""
        curve = self._fit.curve
        if curve is None:
            return None
        index = pd.Index(curve.n_components, name="n_components", copy=True)
        return pd.DataFrame({curve.label: curve.values}, index)

    def truncate(self, n_components: int) -> Self:
        """Return new results with only the first components; these results are unchanged."""
        return self._with_fit(self._fit.truncate(self._checked_count(n_components)))

    @checked_keywords
    def extend(self, n_more: int, progress: Any = "auto") -> Self:
        """Return new results with `n_more` further components; these results are unchanged."""
        check_count("n_more", n_more, 0)
        sample = self._data.sample
        return self._with_fit(boosting.extend(self._fit, sample, int(n_more), progress))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self._design.response_name}, "
            f"{type(self.family).__name__}, {self.n_components} components>"
        )

    @cached_property
    def _grouping(self) -> tuple[list[tuple[str, ...]], Array]:
        return self.components.grouping()

    @cached_property
    def _gain_by_column(self) -> Array:
        return self.components.gain_by_column()

    def _checked_count(self, n_components: Any) -> int:
        if not is_whole(n_components) or not 0 <= n_components <= self.n_components:
            raise ValueError(
                f"n_components must be an int from 0 to {self.n_components}, not {n_components!r}."
            )
        return int(n_components)

    def _on(self, which: str, eta: Array) -> Array:
        return self._loss.mean(eta) if which == "mean" else eta

    def _rows(
        self, new: Any, offset: Any, exposure: Any, unseen: str
    ) -> tuple[NewRows | TrainingRows, Array]:
        if new is None:
            if offset is not None or exposure is not None:
                raise ValueError("offset and exposure belong to new rows: pass those rows too.")
            return TrainingRows(self._data), self._data.sample.offset
        if exposure is not None:
            self._loss.check_exposure()
        rows = NewRows(self._design, new, unseen)
        return rows, rows.offset(offset, exposure)

    def _with_fit(self, fit: boosting.Fit, sample: Sample | None = None) -> Self:
        """Return the results of another fit. With another sample, rows have no usable labels."""
        data = self._data if sample is None else replace(self._data, sample=sample, named=False)
        groups = self._groups if sample is None else None
        chosen = self.family_was_chosen_for_user
        return type(self)(self._design, self.family, fit, data, chosen, groups)
