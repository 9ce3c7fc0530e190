"""A D-vine ordered (response, x₁, …, x_L), and the response's distribution given the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from copulareg._typing import Array, Json
from copulareg.margins.distributions import Margin, margin_from_dict
from copulareg.margins.uniforms import EDGE, Uniforms
from copulareg.vine.edge import RESPONSE, Edge
from copulareg.vine.likelihood.pair import PairCopula

_BLOCK = 2**14  # rows times evaluation points at once: small enough to stay in the CPU's cache


@dataclass(frozen=True, eq=False)
class Link:
    """A covariate of the vine with the edges that it brought.

    Attributes
    ----------
    column : int
        The covariate's column of the design.
    to_covariates : tuple of PairCopula
        Its copulas with the earlier covariates, by tree: the nearest covariate first. The
        earlier covariate is each copula's first variable.
    to_response : PairCopula
        The copula of the response and this covariate, given all earlier ones.
    """

    column: int
    margin: Margin
    to_covariates: tuple[PairCopula, ...]
    to_response: PairCopula


@dataclass(frozen=True)
class Chain:
    """The covariate side of a D-vine on some rows, ready to take one more covariate.

    Attributes
    ----------
    last : tuple of Uniforms
        The newest covariate given none, one, ..., all of the covariates before it.
    """

    last: tuple[Uniforms, ...] = ()
    pairs: tuple[PairCopula, ...] = ()
    partners: tuple[Uniforms, ...] = field(default=(), repr=False)

    @cached_property
    def ends(self) -> tuple[Uniforms, ...]:
        """Each covariate given all later ones, the newest first; needed only to go on."""
        earlier = zip(self.pairs, self.partners, self.last, strict=False)
        return (*self.last[:1], *(pair.condition(first, given) for pair, first, given in earlier))

    def extend(
        self, new: Uniforms, copula: Callable[[int, Uniforms, Uniforms], PairCopula]
    ) -> "Chain":
        """Add a covariate; ``copula(tree, earlier, new)`` supplies each of its edges."""
        last, pairs = [new], []
        for tree, end in enumerate(self.ends, start=1):
            pairs.append(copula(tree, end, last[-1]))
            last.append(pairs[-1].swapped().condition(last[-1], end))
        return Chain(tuple(last), tuple(pairs), self.ends)


@dataclass(frozen=True)
class DVine:
    """The covariates' margins and all pair-copulas. The response stays on the uniform scale."""

    links: tuple[Link, ...] = ()

    @property
    def covariates(self) -> tuple[int, ...]:
        return tuple(link.column for link in self.links)

    def edges(self) -> list[Edge]:
        """Return the edges tree by tree, each tree from the response outwards."""
        order = (RESPONSE, *self.covariates)
        edges = [
            pair.edge(order[end - tree : end + 1])
            for end, link in enumerate(self.links, start=1)
            for tree, pair in enumerate((*link.to_covariates, link.to_response), start=1)
        ]
        return sorted(edges, key=lambda edge: edge.tree)

    def given(self, x: Array) -> list[Uniforms]:
        """Return each covariate's uniforms given the ones before it, from the full design."""
        chain, given = Chain(), []
        for link in self.links:
            chain = chain.extend(link.margin.uniforms(x[:, link.column]), _by_tree(link))
            given.append(chain.last[-1])
        return given

    def cdf(self, u: Array, given: Sequence[Uniforms]) -> Array:
        """Return P(U ≤ u | x) for u of shape (k, n) or (k, 1), where `given` is ``given(x)``."""
        for link, covariate in zip(self.links, given, strict=True):
            u = link.to_response.conditional_cdf(u, covariate)
        return np.clip(u, 0, 1)

    def quantile(self, q: Array, given: Sequence[Uniforms]) -> Array:
        """Invert `cdf` by bisection: no closed form holds for a discrete covariate."""
        z, step = np.zeros_like(q), -special.ndtri(EDGE)
        for _ in range(40):
            step /= 2
            z = z + np.where(self.cdf(special.ndtr(z), given) < q, step, -step)
        return special.ndtr(z)

    def to_dict(self) -> Json:
        links = [
            {
                "column": link.column,
                "margin": link.margin.to_dict(),
                "to_covariates": [asdict(pair) for pair in link.to_covariates],
                "to_response": asdict(link.to_response),
            }
            for link in self.links
        ]
        return {"links": links}

    @classmethod
    def from_dict(cls, saved: Json) -> "DVine":
        links = (
            Link(
                int(link["column"]),
                margin_from_dict(link["margin"]),
                tuple(PairCopula(**pair) for pair in link["to_covariates"]),
                PairCopula(**link["to_response"]),
            )
            for link in saved["links"]
        )
        return cls(tuple(links))


def _by_tree(link: Link) -> Callable[[int, Uniforms, Uniforms], PairCopula]:
    return lambda tree, _earlier, _new: link.to_covariates[tree - 1]


def blocks(n_rows: int, n_points: int) -> Iterator[slice]:
    """Split rows so that evaluating `n_points` for each takes bounded memory."""
    size = max(_BLOCK // max(n_points, 1), 64)
    return (slice(start, start + size) for start in range(0, n_rows, size))
