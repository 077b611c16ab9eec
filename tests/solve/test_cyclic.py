"""The search among designs with a rotation."""

import pytest

from pairdesign import factorial
from pairdesign._model.limits import Limits
from pairdesign._solve.context import Context
from pairdesign._solve.incumbent import Incumbent
from pairdesign._solve.search.cyclic import rotation_groups, search_rotations
from pairdesign._solve.task import Task

from internals import all_pairs


def cage_criterion(degree):
    """The incidence graph of a projective plane has the eigenvalues 2k, and k ± √(k - 1)."""
    half = degree**2 - degree + 1
    return 2 * half * (1 / (2 * degree) + (half - 1) * 2 * degree / half)


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("limits", [Limits(), Limits(max_repeats=1, survive_loss=True)])
def test_it_finds_the_projective_planes(degree, limits):
    half, best, context = degree**2 - degree + 1, cage_criterion(degree), Context()
    incumbent = Incumbent(Task(all_pairs(2 * half), half * degree, limits), context)
    incumbent.raise_bound(best)  # So it stops there.
    search_rotations(incumbent, context, 60)
    assert incumbent.design().criterion == pytest.approx(best)


def test_a_torus_gives_the_hoffman_singleton_graph():
    """Its Laplacian has the eigenvalue 5 on 28 dimensions, and 10 on 21."""
    best, context = 50 * (28 / 5 + 21 / 10), Context()
    incumbent = Incumbent(Task(all_pairs(50), 175), context)
    incumbent.raise_bound(best)
    search_rotations(incumbent, context, 60)
    assert incumbent.design().criterion == pytest.approx(best)


def test_only_like_treatments_are_rotated():
    assert rotation_groups(Task(all_pairs(10), 15)) == [(5, 1), (3, 1)]
    assert rotation_groups(Task(all_pairs(9), 18)) == [(9, 1), (3, 3), (3, 1)]
    assert rotation_groups(Task(all_pairs(10, forbid=[(0, 1)]), 15)) == []
    assert rotation_groups(Task(factorial((2, 5)), 15)) == []
