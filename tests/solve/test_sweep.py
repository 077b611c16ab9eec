"""The sweep over sizes."""

import itertools
import json
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pytest

from pairdesign import Design, InfeasibleError, SearchInterrupted, factorial, sweep
from pairdesign._cli.main import main
from pairdesign._solve.outer import sweep as sweep_module
from pairdesign._solve.search.pairs import PairSearch
from pairdesign._solve.solve import solve

from enumeration import random_case


@pytest.mark.parametrize("features", [[], ["dye"], ["existing", "survive_loss"]])
def test_each_size_equals_enumeration(features):
    case = random_case(3, features, most_designs=400)
    sizes = range(case.n_slides, case.n_slides + 2)
    for size, design in sweep(case.problem, sizes, **case.limits).items():
        optimum = case.admissible_values(replace(case, n_slides=size).every_design()).min()
        assert design.criterion == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("dye", [False, True])
def test_neighbours_repair_a_poor_size(dye, monkeypatch):
    """With the search off and every other size made poor, the criterion still never rises."""
    monkeypatch.setattr(PairSearch, "_round", lambda *arguments: None)

    def poor(request, context):
        size = request.n_slides
        wasted = Design(request.problem, [(1, 0)] * (size - 12) * (size % 2))
        design = solve(replace(request, existing=wasted), context)
        return Design(request.problem, design.slides)

    monkeypatch.setattr(sweep_module, "solve", poor)
    designs = sweep(factorial((3, 4), dye_effect=dye), range(18, 23))
    assert all(a.criterion >= b.criterion for a, b in itertools.pairwise(designs.values()))


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("make", [ThreadPoolExecutor, processes])
def test_an_executor_changes_nothing(make):
    problem, sizes = factorial((2, 4), dye_effect=True), [14, 9, 11, 9]
    with make() as executor:
        spread = sweep(problem, sizes, executor=executor, max_repeats=2)
    alone = sweep(problem, sizes, max_repeats=2)
    assert list(spread) == [9, 11, 14]
    assert [d.labels for d in spread.values()] == [d.labels for d in alone.values()]
    assert all(design.problem is problem for design in spread.values())


@pytest.fixture
def ctrl_c_at_five(monkeypatch):
    def interrupted(request, context):
        if request.n_slides == 5:
            signal.raise_signal(signal.SIGINT)
        return solve(request, context)

    monkeypatch.setattr(sweep_module, "solve", interrupted)


@pytest.mark.usefixtures("ctrl_c_at_five")
def test_ctrl_c_keeps_the_finished_sizes(capsys):
    with pytest.raises(SearchInterrupted) as caught:
        sweep(factorial((2, 2)), range(3, 8))
    assert list(caught.value.designs) == [3, 4]
    assert main(["sweep", "2x2", "--slides", "3-7", "--json"]) == 130
    printed = json.loads(capsys.readouterr().out)
    assert [design["criterion"] for design in printed["designs"]] == pytest.approx([4, 2.5])


def test_bad_sizes_are_refused_before_any_work():
    with pytest.raises(InfeasibleError, match="at least 3 slides"):
        sweep(factorial((2, 2)), range(2, 10**6))
    with pytest.raises(ValueError, match="empty"):
        sweep(factorial((2, 2)), [])
    with pytest.raises(TypeError, match="such as range"):
        sweep(factorial((2, 2)), 12)
