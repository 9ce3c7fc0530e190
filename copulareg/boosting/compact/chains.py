"""The plan of a compact model: edges that must share a vine, and how they are packed into vines."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

_KEPT_CHAINS = 1024

Term = tuple[int, ...]
"""A product of curves, by their places in the catalogue, in rising order."""


class Follows(IntEnum):
    """What an edge's t is made of: the curve before it, the t before it, or their product."""

    CURVE = 0
    T = 1
    PRODUCT = 2


_WAYS = tuple(Follows)


class Part(NamedTuple):
    """A response edge. `weak` is its curve under weak dependence, which is what t is made of."""

    column: int
    curve: int
    weak: int
    follows: Follows = Follows.CURVE
    varies: bool = False


Chain = tuple[Part, ...]
"""One edge, or edges of which the last varies with earlier ones."""


def next_modulator(t: Term, before: Part, follows: Follows) -> Term:
    """Return the t of an edge that follows one whose t is given."""
    if follows is Follows.PRODUCT:
        return tuple(sorted((*t, before.weak)))
    return t if follows is Follows.T else (before.weak,)


def modulators(chain: Sequence[Part]) -> list[Term]:
    """Return the curves whose product is each edge's t."""
    found: list[Term] = [()] if chain else []
    for before, part in pairwise(chain):
        found.append(next_modulator(found[-1], before, part.follows))
    return found


def product_term(part: Part, modulator: Term) -> Term:
    """Return the term that an edge adds by varying."""
    return tuple(sorted((*modulator, part.weak)))


@lru_cache(_KEPT_CHAINS)
def terms_of(chain: Chain) -> tuple[Term, ...]:
    """Return what a chain adds to the predictor under weak dependence, each with a coefficient."""
    mains: list[Term] = [(part.curve,) for part in chain]
    both = zip(chain, modulators(chain), strict=True)
    return (*mains, *(product_term(part, t) for part, t in both if part.varies))


def n_edges_of(chains: Sequence[Chain]) -> int:
    return sum(map(len, chains))


def size_of(chains: Sequence[Chain]) -> int:
    """Count the edges, and a varying one twice."""
    return sum(1 + part.varies for chain in chains for part in chain)


def without(chain: Chain, place: int) -> Chain:
    """Return what is left of a chain without one edge, nor any variation that needed it."""
    old, parts = modulators(chain), list(chain[:place])
    t = old[place - 1] if place else ()
    for part, wanted in zip(chain[place + 1 :], old[place + 1 :], strict=True):
        ways = (way for way in _WAYS if parts and next_modulator(t, parts[-1], way) == wanted)
        follows = next(ways, None)
        t = wanted if follows is not None else (parts[-1].weak,) if parts else ()
        parts.append(Part(*part[:3]) if follows is None else Part(*part[:3], follows, part.varies))
    return tuple(parts)


def tidied(chains: Sequence[Chain]) -> tuple[Chain, ...]:
    """Let edges that need no company stand alone, unless another chain has the same edge."""
    split = list(map(_split, chains))
    long = dict.fromkeys(chain for chain, _ in split if chain)
    singles = dict.fromkeys(part for _, idle in split for part in idle)
    held = {part.curve for chain in long for part in chain}
    return (*long, *((part,) for part in singles if part.curve not in held))


@lru_cache(_KEPT_CHAINS)
def _split(chain: Chain) -> tuple[Chain, tuple[Part, ...]]:
    """Return the edges that vary or are varied with, and the others."""
    used = {c for part, t in zip(chain, modulators(chain), strict=True) if part.varies for c in t}
    idle = [k for k, part in enumerate(chain) if not part.varies and part.weak not in used]
    singles = tuple(Part(*chain[k][:3]) for k in idle)
    for k in reversed(idle):
        chain = without(chain, k)
    return chain, singles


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
