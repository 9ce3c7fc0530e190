"""The plan of a compact model: edges that must share a vine, and how they are packed into vines."""

from collections.abc import Callable, Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

Term = tuple[int, ...]
"""A product of curves, by their places in the catalogue, in rising order."""


class Follows(Enum):
    """What an edge's t is made of: the curve before it, the t before it, or their product."""

    CURVE = 0
    T = 1
    PRODUCT = 2


class Part(NamedTuple):
    """A response edge. `weak` is its curve under weak dependence, which is what t is made of."""

    column: int
    curve: int
    weak: int
    follows: Follows = Follows.CURVE
    varies: bool = False


Chain = tuple[Part, ...]
"""One edge, or edges of which the last varies with earlier ones."""


def modulators(chain: Sequence[Part]) -> list[Term]:
    """Return the curves whose product is each edge's t."""
    found: list[Term] = [()] if chain else []
    for before, part in pairwise(chain):
        kept = () if part.follows is Follows.CURVE else found[-1]
        found.append(kept if part.follows is Follows.T else tuple(sorted((*kept, before.weak))))
    return found


def product_term(part: Part, modulator: Term) -> Term:
    """Return the term that an edge adds by varying."""
    return tuple(sorted((*modulator, part.weak)))


def terms_of(chain: Chain) -> list[Term]:
    """Return what a chain adds to the predictor under weak dependence, each with a coefficient."""
    mains: list[Term] = [(part.curve,) for part in chain]
    both = zip(chain, modulators(chain), strict=True)
    return mains + [product_term(part, t) for part, t in both if part.varies]


def size_of(chains: Sequence[Chain]) -> int:
    """Count the edges, and a varying one twice."""
    return sum(1 + part.varies for chain in chains for part in chain)


def without(chain: Chain, place: int) -> Chain:
    """Return what is left of a chain without one edge, nor any variation that needed it."""
    old = modulators(chain)
    left = [(part, t) for k, (part, t) in enumerate(zip(chain, old, strict=True)) if k != place]
    parts: list[Part] = []
    for part, t in left:
        trials = (part._replace(follows=follows) for follows in Follows)
        same = [trial for trial in trials if parts and modulators([*parts, trial])[-1] == t]
        parts.append(same[0] if same else Part(*part[:3]))
    return tuple(parts)


def tidied(chains: Sequence[Chain]) -> tuple[Chain, ...]:
    """Let edges that need no company stand alone, unless another chain has the same edge."""
    long, singles = [], []
    for chain in chains:
        if len(chain) < 2:
            singles += [Part(*part[:3]) for part in chain]
            continue
        used = {
            c for part, t in zip(chain, modulators(chain), strict=False) if part.varies for c in t
        }
        idle = [k for k, part in enumerate(chain) if not part.varies and part.weak not in used]
        singles += [Part(*chain[k][:3]) for k in idle]
        for k in reversed(idle):
            chain = without(chain, k)
        long += [chain] if chain else []
    held = {part.curve for chain in long for part in chain}
    return (
        *dict.fromkeys(long),
        *((part,) for part in dict.fromkeys(singles) if part.curve not in held),
    )


def replaced(chains: Sequence[Chain], curve: int, new: Part) -> tuple[Chain, ...]:
    """Give every edge that has a curve that of `new`."""
    return tidied(
        [tuple(Part(*new[:3], *p[3:]) if p.curve == curve else p for p in own) for own in chains]
    )


def first_fit(chains: Sequence[Chain], may_hold: Callable[[Chain], bool]) -> list[Chain]:
    """Pack the chains into few vines, the longest first."""
    vines: list[Chain] = []
    for chain in sorted(chains, key=len, reverse=True):
        for number, vine in enumerate(vines):
            if may_hold(vine + chain):
                vines[number] = vine + chain
                break
        else:
            vines.append(chain)
    return vines
