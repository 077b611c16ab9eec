"""Search and proof against full enumeration."""

import numpy as np
import pytest

from pairdesign import InfeasibleError, find_design
from pairdesign._model.fit import tally
from pairdesign._solve.context import Context
from pairdesign._solve.incumbent import Incumbent
from pairdesign._solve.proof.tree import Proof
from pairdesign._solve.search.pairs import PairSearch

from enumeration import FEATURES, random_case
from internals import task_of


def incumbent_of(case, slides, context):
    incumbent = Incumbent(task_of(case.problem, case.n_slides, **case.limits), context)
    counts = tally(slides, len(case.coding))
    incumbent.offer(counts, incumbent.task.judge().exact_criterion(*counts))
    return incumbent


def check(case):
    designs = case.every_design()
    values = case.admissible_values(designs)
    optimum = values.min()
    if np.isinf(optimum):
        with pytest.raises(InfeasibleError):
            find_design(case.problem, case.n_slides, **case.limits)
        return

    design = find_design(case.problem, case.n_slides, prove=True, **case.limits)
    assert case.admissible_values(design.slides[None])[0] == pytest.approx(optimum, rel=1e-9)
    assert design.criterion == pytest.approx(optimum, rel=1e-9)
    assert design.proved_optimal
    assert design.lower_bound <= optimum * (1 + 1e-12)
    run = case.limits.get("existing", [])
    assert list(map(tuple, design.slides[~design.is_new].tolist())) == run

    # Each half alone, from the worst admissible design.
    worst = designs[np.where(np.isfinite(values), values, -1).argmax()]
    context = Context(workers=1)
    with context:
        for symmetry in (True, False):
            incumbent = incumbent_of(case, worst, context)
            Proof(incumbent, context, symmetry=symmetry).finish()
            assert incumbent.settled
            assert incumbent.value == pytest.approx(optimum, rel=1e-9)
            assert incumbent.bound <= optimum * (1 + 1e-12)
        incumbent = incumbent_of(case, worst, context)
        PairSearch(incumbent, incumbent.counts, context).default()
        assert incumbent.value == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_without_options(seed):
    check(random_case(seed, []))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("feature", FEATURES)
def test_each_option_alone(feature, seed):
    check(random_case([seed, FEATURES.index(feature)], [feature]))


@pytest.mark.parametrize("seed", range(100))
def test_combinations_of_options(seed):
    chosen = np.random.default_rng(seed).random(len(FEATURES)) < 0.4
    check(random_case(seed, list(np.compress(chosen, FEATURES))))
