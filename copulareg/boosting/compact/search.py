"""The search for a plan: add the best edge, drop those that no longer pay, and revise the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from copulareg.boosting import tuning
from copulareg.boosting.compact.assembly import Assembled
from copulareg.boosting.compact.chains import (
    Chain,
    Follows,
    Part,
    Term,
    modulators,
    product_term,
    replaced,
    size_of,
    terms_of,
    tidied,
    without,
)
from copulareg.boosting.compact.limits import Limits
from copulareg.boosting.compact.screen import Screen
from copulareg.boosting.compact.sketch import Sketch, Terms

_NOTHING = 1e-3
_AIC_PRICE = 2.0


class _Opening(NamedTuple):
    """A way in for a varying edge: after `stem`, which replaces a chain or is a new one."""

    stem: Chain
    follows: Follows
    replaces: int | None


class Search:
    """Grows one plan. `seeds` are columns, alone or in pairs, that an edge may vary with even
    though the plan does not have them: no single edge would start a pure product."""

    def __init__(self, terms: Terms, limits: Limits, seeds: Sequence[tuple[int, ...]]) -> None:
        self.sketch, self.is_full, self.is_done = Sketch(terms, ()), False, False
        self._terms, self._limits, self._screen = terms, limits, Screen(terms)
        lines = self._screen.lines
        self._seeds = [tuple(lines[j] for j in seed) for seed in seeds if lines.keys() >= set(seed)]
        self._counts = terms.catalogue.curves["n_parameters"].tolist()
        self._revised_at = 0
        # By size, a cost and its plan; the sketches themselves would fill the memory.
        self._best = {0: (self.sketch.cost, self.sketch.chains)}
        self._visited: set[frozenset[Chain]] = set()

    def _grow_to(self, size: int) -> None:
        """Go on until the plan has this size, or all the edges that pay and fit."""
        while self.sketch.size < size and not self.is_done:
            before = self.sketch
            self.sketch = self._with_one_more(before, within_limits=True)
            stuck = self.sketch.cost > before.cost - _NOTHING
            if stuck or self.sketch.size > self._revised_at * tuning.COMPACT_REVISE_GROWTH:
                self.sketch = self._revised(self.sketch)
                self._revised_at = self.sketch.size
            # Dropping what the response does not pay for can raise the cost, so plans can recur.
            recurs = frozenset(self.sketch.chains) in self._visited
            self._visited.add(frozenset(self.sketch.chains))
            if recurs or (stuck and not _is_clearly_better(self.sketch, before)):
                self.is_done = True
                if self.is_full:
                    trial = self._exchanged(self.sketch)
                    self.sketch = min(trial, self.sketch, key=lambda own: own.cost)
            if self.sketch.cost <= self._best.get(self.sketch.size, (inf,))[0]:
                self._best[self.sketch.size] = self.sketch.cost, self.sketch.chains

    def best_within(self, size: int) -> Sketch:
        """Return the best plan of at most this size, found on the way to a larger one."""
        self._grow_to(size + tuning.COMPACT_LOOK_AHEAD)
        if self.is_done and size >= self.sketch.size:
            return self.sketch
        _, chains = min((own for n, own in self._best.items() if n <= size), key=lambda own: own[0])
        return Sketch(self._terms, chains)

    def plan_of(self, size: int) -> tuple[Chain, ...]:
        """Return `best_within` or a larger plan cut down to that size, with its curves revised."""
        grown, cut = self.best_within(size), self.sketch
        if grown is cut and self.is_done:
            return grown.chains
        while cut.size > size:
            cut = self._smaller(cut)
        return min(map(self._revised, (grown, cut)), key=lambda own: own.cost).chains

    def refilled(self, chains: Sequence[Chain], size: int) -> tuple[Chain, ...]:
        """Bring a plan that has lost edges back towards a size, with ones that clearly pay."""
        sketch = Sketch(self._terms, chains)
        for _ in range(size - sketch.size):
            plans = (plan for _, plan in self._additions(sketch, tuning.COMPACT_REFILL_PRICE))
            fitting = (p for p in plans if size_of(p) <= size and self._limits.admit(p))
            if (longer := next(fitting, None)) is None:
                break
            sketch = Sketch(self._terms, longer)
        return sketch.chains

    def weakened(self, sketch: Sketch, vines: Sequence[Assembled]) -> tuple[Chain, ...]:
        """Choose again the curves of stretched vines, as a weaker copula has another shape."""
        chains = sketch.chains
        for vine in vines:
            for part, owns in zip(vine.plan, vine.owns, strict=True):
                if vine.is_stretched and owns and part.curve != part.weak:
                    share = min((sketch.coefficient((part.curve,)) / vine.spread) ** 2, 0.9)
                    size = share / (1 - share) * self._terms.lesson.size
                    chains = replaced(
                        chains, part.curve, self._screen.revised(sketch, part, size)[0]
                    )
        return chains if self._limits.admit(chains) else sketch.chains

    def _with_one_more(self, sketch: Sketch, within_limits: bool) -> Sketch:
        """Add the best edge, and drop any that it makes idle."""
        for gain, chains in self._additions(sketch, _AIC_PRICE):
            if not within_limits or self._limits.admit(chains):
                return self._pruned(Sketch(self._terms, chains), gain / 2)
            self.is_full = True
        return sketch

    def _exchanged(self, sketch: Sketch) -> Sketch:
        """Let full vines overflow and drop the weakest edges, since early choices crowd in."""
        for _ in range(max(int(sketch.n_edges * tuning.COMPACT_OVERFLOW), 2)):
            sketch = self._with_one_more(sketch, within_limits=False)
        while not self._limits.admit(sketch.chains):
            sketch = Sketch(self._terms, self._weakest(sketch))
        while (longer := self._with_one_more(sketch, True)).cost < sketch.cost - _NOTHING:
            sketch = longer
        return self._revised(sketch)

    def _weakest(self, sketch: Sketch) -> tuple[Chain, ...]:
        """Return the plan without the edge that is worth least for the places that it frees."""
        weak = sorted(self._removals(sketch), key=lambda one: one[0])[: tuning.COMPACT_WEAK]
        plans = [(worth, tidied(chains)) for worth, _, chains in weak]
        return min(plans, key=lambda one: one[0] / (sketch.n_edges - sum(map(len, one[1]))))[1]

    def _smaller(self, sketch: Sketch) -> Sketch:
        """Drop an edge or a variation, whichever costs less for its size."""
        steadier = sorted(self._steadyings(sketch), key=lambda one: one[0])[:1]
        plans = [self._weakest(sketch), *(tidied(one[2]) for one in steadier)]
        trials = (Sketch(self._terms, plan) for plan in plans)
        return min(trials, key=lambda own: (own.cost - sketch.cost) / (sketch.size - own.size))

    def _openings(self, sketch: Sketch) -> dict[Term, _Opening]:
        """Return the cheapest way to vary with each t that the plan or a seed offers."""
        openings: dict[Term, _Opening] = {}
        chains, room = sketch.chains, self._limits.n_covariates
        stems: list[tuple[Chain, int | None]] = [(c, k) for k, c in enumerate(chains)]
        stems += [
            ((Part(*part[:3]),), None) for chain in chains if len(chain) > 1 for part in chain
        ]
        stems += [(seed, None) for seed in self._seeds]
        for stem, replaces in stems:
            if len(stem) < room and self._limits.may_hold(stem):
                for follows in Follows if len(stem) > 1 else [Follows.CURVE]:
                    t = modulators([*stem, Part(0, 0, 0, follows)])[-1]
                    openings.setdefault(t, _Opening(stem, follows, replaces))
        return openings

    def _additions(self, sketch: Sketch, price: float) -> Iterator[tuple[float, tuple[Chain, ...]]]:
        """Yield the plans with one more edge that pays, by gain for the room that they take."""
        openings = self._openings(sketch)
        singles = {chain[0].curve for chain in sketch.chains if len(chain) == 1}
        offers = []
        for part, t in self._screen.shortlist(sketch, list(openings), singles, price):
            opening = openings[t] if t else _Opening((), Follows.CURVE, None)
            chain = (*opening.stem, part._replace(follows=opening.follows, varies=bool(t)))
            if self._limits.may_hold(chain):
                offers.append((chain, opening.replaces, t))
        if not offers:
            return
        gains = self._screen.gains(sketch, [(chain[-1], t) for chain, _, t in offers])
        ranked = []
        for (chain, replaces, t), (gain, earned, by_varying) in zip(
            offers, gains.tolist(), strict=True
        ):
            new = [p for p in (chain if replaces is None else chain[-1:]) if p.curve not in singles]
            k = sum(self._counts[part.curve] for part in new) + bool(t)
            net = gain - tuning.COMPACT_CHARGE * bool(t)
            net -= sum(self._terms.catalogue.charges[part.curve] for part in new)
            if (
                net > 0
                and earned > price * k
                and (not t or by_varying > tuning.COMPACT_VARYING_PRICE)
            ):
                taken = max(len(new) + (bool(t) and self._limits.fewest), 1)
                ranked.append((net / taken**tuning.COMPACT_CROWDING, chain, replaces))
        for gain, chain, replaces in sorted(ranked, key=lambda one: -one[0]):
            others = [own for k, own in enumerate(sketch.chains) if k != replaces]
            yield gain, tidied([*others, chain])

    def _removals(self, sketch: Sketch) -> Iterator[tuple[float, float, tuple[Chain, ...]]]:
        """Yield each edge's net worth to the target and to the response, and the plan without."""
        counts = Counter(sketch.held)
        for number, chain in enumerate(sketch.chains):
            for place, part in enumerate(chain):
                left = without(chain, place)
                lost = Counter(terms_of(chain))
                lost.subtract(terms_of(left))
                gain, earned = sketch.losses([t for t, n in lost.items() if n == counts[t]])
                k = self._counts[part.curve] + part.varies
                others = (*sketch.chains[:number], left, *sketch.chains[number + 1 :])
                yield gain - self._terms.charge(part), earned - _AIC_PRICE * k, others

    def _steadyings(self, sketch: Sketch) -> Iterator[tuple[float, float, tuple[Chain, ...]]]:
        """Yield the same for each edge's variation alone, which must not ride on the edge's own."""
        for number, chain in enumerate(sketch.chains):
            for place, (part, t) in enumerate(zip(chain, modulators(chain), strict=True)):
                if part.varies:
                    gain, earned = sketch.losses([product_term(part, t)])
                    steady = (*chain[:place], part._replace(varies=False), *chain[place + 1 :])
                    others = (*sketch.chains[:number], steady, *sketch.chains[number + 1 :])
                    yield gain, earned - tuning.COMPACT_VARYING_PRICE, others

    def _pruned(self, sketch: Sketch, least: float) -> Sketch:
        """Drop edges that are worth less than `least`, or that the response does not pay for."""
        while sketch.chains:
            idle = [one for one in self._removals(sketch) if one[0] < least or one[1] < 0]
            idle = idle or [one for one in self._steadyings(sketch) if one[1] < 0]
            if not idle:
                break
            sketch, least = Sketch(self._terms, tidied(min(idle, key=lambda one: one[0])[2])), 0.0
        return sketch

    def _revised(self, sketch: Sketch) -> Sketch:
        """Give each edge the curve that suits it best now that the others are there."""
        for old in dict.fromkeys(part[:3] for chain in sketch.chains for part in chain):
            if (old[1],) not in sketch.places:
                continue
            new, allowance = self._screen.revised(sketch, Part(*old))
            if new.curve != old[1]:
                trial = Sketch(self._terms, replaced(sketch.chains, old[1], new))
                if trial.cost < sketch.cost + allowance and self._limits.admit(trial.chains):
                    sketch = trial
        return self._pruned(sketch, 0.0)


def _is_clearly_better(sketch: Sketch, other: Sketch) -> bool:
    return sketch.cost < other.cost - tuning.COMPACT_SETTLED * sketch.misfit - 1
