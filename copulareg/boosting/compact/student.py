"""One compact model, from its plan to an ensemble."""

from collections import Counter
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np

from copulareg._typing import Array
from copulareg.boosting import tuning
from copulareg.boosting.compact.assembly import Assembled, assemble
from copulareg.boosting.compact.chains import Chain, Term, modulators, size_of, tidied, without
from copulareg.boosting.compact.classroom import Classroom, leading_columns
from copulareg.boosting.compact.joint import Joint
from copulareg.boosting.compact.limits import Limits
from copulareg.boosting.compact.packing import Packer
from copulareg.boosting.compact.search import Search
from copulareg.boosting.compact.sketch import Sketch, Terms
from copulareg.boosting.compaction import VineRecord
from copulareg.boosting.ensemble import Ensemble
from copulareg.boosting.newton.ensemble import NewtonEnsemble, PackedComponents
from copulareg.vines.normal_scores.describe import response_tau
from copulareg.vines.normal_scores.record import MEMBER


class Student:
    """Learns from one teacher, in the classroom's rows that the teacher was fitted to."""

    def __init__(self, room: Classroom, number: int, scale: float, limits: Limits) -> None:
        teacher, real = room.teachers[number]
        self._room, self._limits, self._sample = room, limits, room.sample.take(real)
        self._terms = Terms(room.catalogue, room.lesson(number, scale))
        self.search = Search(self._terms, limits, _seeds(teacher))

    def finished(self, chains: Sequence[Chain]) -> tuple[NewtonEnsemble, list[VineRecord]]:
        """Return a plan's vines, estimated jointly, with only edges that earn their parameters."""
        joint, records, left = self._proven(chains)
        if (refilled := self.search.refilled(left, size_of(chains))) != left:
            joint, records, _ = self._proven(refilled)
        order = np.argsort([-record.drop_gain for record in records], kind="stable").tolist()
        return self._packed(joint, order), [records[number] for number in order]

    def _proven(self, chains: Sequence[Chain]) -> tuple[Joint, list[VineRecord], Sequence[Chain]]:
        counts = self._terms.catalogue.curves["n_parameters"]
        while True:
            joint, packer = self._estimate(chains)
            records = self._records(joint, packer)
            worths = [
                (gain - counts[part.curve] - part.varies, number, place)
                for number, (vine, record) in enumerate(zip(joint.vines, records, strict=True))
                for place, (part, gain) in enumerate(zip(vine.plan, record.edge_gains, strict=True))
            ]
            worths = [
                (-np.inf if self._goes_the_wrong_way(joint.vines[m].members[k]) else worth, m, k)
                for worth, m, k in worths
            ]
            idle = sorted(one for one in worths if one[0] <= 0)
            if not idle:
                return joint, records, tidied([vine.plan for vine in joint.vines])
            # Some of them may earn their place once the others have gone.
            plans = [vine.plan for vine in joint.vines]
            going = idle[: ceil(len(idle) * tuning.COMPACT_DROPPED)]
            for number, place in {n: k for _, n, k in reversed(going)}.items():
                plans[number] = without(plans[number], place)
            chains = tidied(plans)

    def _goes_the_wrong_way(self, member: Any) -> bool:
        return bool(self._limits.rule.signs[member["column"]] * member["a"] < 0)

    def _estimate(self, chains: Sequence[Chain]) -> tuple[Joint, Packer]:
        sketch = Sketch(self._terms, chains)
        vines, packer = self._assemble(sketch)
        if (weakened := self.search.weakened(sketch, vines)) != sketch.chains:
            vines, packer = self._assemble(Sketch(self._terms, weakened))
        joint = Joint(self._terms, vines)
        joint.estimate()
        return joint, packer

    def _assemble(self, sketch: Sketch) -> tuple[list[Assembled], Packer]:
        sample, loss = self._sample, self._room.loss
        packer, taken = Packer(sketch, self._limits), set[Term]()
        eta = sketch.fitted()[: len(sample)] + sample.offset
        curvature = loss.derivatives(sample, eta)[1].sum() / sample.freq_weights.sum()
        noise = loss.scale(sample, eta) / curvature  # the working residual's variance
        plans = packer.pack()
        return [assemble(sketch, p, taken, noise, packer.is_joinable(p)) for p in plans], packer

    def _records(self, joint: Joint, packer: Packer) -> list[VineRecord]:
        sample, loss, n_real = self._sample, self._room.loss, len(self._sample)
        eta = joint.values()[:, :n_real].sum(axis=0) + sample.offset
        eta += loss.best_shift(sample, eta)
        llf = loss.loglike(sample, eta)

        def lost(change: Array) -> float:
            changed = eta + change[:n_real]
            gradient, curvature = loss.derivatives(sample, changed)
            unit = loss.link_unit(sample)
            shift = np.clip(gradient.sum() / curvature.sum(), -unit, unit)
            return llf - loss.loglike(sample, changed + shift)

        records = []
        for vine, (by_edge, whole) in zip(joint.vines, joint.changes(), strict=True):
            weak = [part.weak for part in vine.plan]
            pairs = zip(vine.plan, modulators(vine.plan), strict=True)
            ts = [t if part.varies else () for part, t in pairs]
            is_true = packer.correlation(vine.plan) <= tuning.COMPACT_STRAIN
            records.append(
                VineRecord(
                    drop_gain=lost(whole),
                    edge_gains=list(map(lost, by_edge)),
                    varies_with=[sorted(map(weak.index, t)) for t in ts],
                    tau_ranges=list(map(self._tau_range, vine.members, ts)),
                    is_exact=is_true and not vine.is_stretched,
                )
            )
        return records

    def _tau_range(self, member: Any, modulator: Term) -> list[float]:
        if not modulator:
            return []
        values = self._terms.values(modulator)
        ts = values[: len(self._sample)] / np.abs(values).max()
        return sorted(response_tau(member, t) for t in (ts.min(), ts.max()))

    def _packed(self, joint: Joint, order: list[int]) -> NewtonEnsemble:
        """Centre each vine; the first carries the intercept's change from the null model's."""
        sample, loss = self._sample, self._room.loss
        vines, values = [joint.vines[m] for m in order], joint.values()[order, : len(sample)]
        members = np.zeros((len(vines), self._limits.n_covariates), dtype=MEMBER)
        for row, vine in zip(members, vines, strict=True):
            row[: len(vine.members)] = vine.members
        members["varies"] = members["b"] != 0
        start, shifts = loss.start(sample), -values @ (sample.weights / sample.weights.sum())
        shifts[:1] += (
            loss.best_shift(sample, values.sum(axis=0) + sample.offset) - start - shifts.sum()
        )
        sizes = np.array([len(vine.members) for vine in vines], dtype=np.int64)
        weights = np.array([vine.spread for vine in vines], dtype=float)
        margins, pool = self._room.margins, self._room.catalogue.pool
        return NewtonEnsemble(
            start, PackedComponents(margins, pool, members, sizes, weights, shifts)
        )


def _seeds(teacher: Ensemble) -> list[tuple[int, ...]]:
    """Return the teacher's leading columns, and two of the three that most often share a vine."""
    sets = Counter(
        tuple(sorted(row)) for row in teacher.covariates()[:, :3].tolist() if min(row) >= 0
    )
    pairs = [own[:2] for own, _ in sets.most_common(1) if len(own) == 3]
    return [*((j,) for j in leading_columns(teacher)[: tuning.COMPACT_N_SEEDS].tolist()), *pairs]
