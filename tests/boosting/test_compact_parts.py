"""The compact search's algebra, against least squares done again from the start."""

import numpy as np
import pytest

from copulareg.boosting.compact.chains import Follows, Part, terms_of, without
from copulareg.boosting.compact.linear_algebra import apart, held_at_zero


def test_holding_places_at_zero_is_a_refit_without_them():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 6)) + rng.normal(size=(50, 1))
    y, groups = rng.normal(size=50), [[1], [5, 0, 3], []]
    solution, squares = np.linalg.lstsq(x, y)[:2]
    steps, rises = held_at_zero(np.linalg.inv(x.T @ x), np.tile(solution, (3, 1)), groups)
    for group, step, rise in zip(groups, steps, rises, strict=True):
        refit, left = np.linalg.lstsq(np.delete(x, group, axis=1), y)[:2]
        np.testing.assert_allclose(np.delete(solution + step, group), refit)
        np.testing.assert_allclose((solution + step)[group], 0, atol=1e-12)
        assert rise == pytest.approx(left[0] - squares[0], abs=1e-9)


def test_removals_go_together_only_if_they_neither_overlap_nor_hold_the_same():
    gram = np.eye(4)
    gram[0, 1] = gram[1, 0] = 0.9
    assert apart(gram, ["a", "b", "a", "c"], 100) == [0, 3]
    assert apart(gram, ["a", "b", "d", "c"], 100) == [0, 2, 3]
    assert apart(gram, ["a", "b", "d", "c"], 5) == [0]


@pytest.mark.parametrize("seed", range(20))
def test_a_chain_without_an_edge_gains_no_term_and_keeps_the_earlier_ones(seed):
    rng = np.random.default_rng(seed)
    later = [Part(k, k, k, Follows(rng.integers(3) if k > 1 else 0), True) for k in range(1, 6)]
    chain, place = (Part(0, 0, 0), *later), int(rng.integers(6))
    left = set(terms_of(without(chain, place)))
    assert left <= {term for term in terms_of(chain) if place not in term}
    assert left >= {*terms_of(chain[:place]), *((k,) for k in range(6) if k != place)}
