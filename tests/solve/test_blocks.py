"""`find_blocks` against enumeration, `find_design` and the best values known."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from block_reference import additive_basis, best_blocks, criterion

from pairdesign import (
    InfeasibleError,
    NoDesignFoundError,
    Problem,
    SearchInterrupted,
    factorial,
    find_design,
)
from pairdesign._base.public import internal
from pairdesign._model.blocks.design import BlockDesign
from pairdesign._solve.blocks.find import find_blocks

KNOWN = json.loads((Path(__file__).parents[1] / "data" / "blocks.json").read_text())


def all_pairs(count):
    return Problem([f"t{k}" for k in range(count)], "all-pairs")


@pytest.mark.parametrize("seed", range(14))
def test_it_equals_enumeration_and_its_bound_holds(seed):
    rng, basis = np.random.default_rng(seed), None
    if seed % 4 == 0:
        problem = factorial((2, 2), weights=rng.uniform(0.2, 3, 2))
    elif seed % 4 == 1:
        problem, basis = factorial((2, 2), max_order=1), additive_basis((2, 2))
    else:  # One effect or two, so that a singular design may be the best.
        rows = rng.integers(-2, 3, (seed % 4 - 1, 3)) + np.array([5, 0, 0])
        problem = Problem(list("abcd"), np.c_[rows, -rows.sum(axis=1)])
    channel_effect, bridge = seed % 5 == 0, 3 if seed % 5 == 1 or seed % 10 == 0 else None
    existing = [rng.integers(4, size=2 + seed % 3).tolist()] * (seed % 3 > 0 or channel_effect)
    caps = np.array([2, 3, 9, 9] if seed % 7 < 3 else [9] * 4)
    options = {"channel_effect": channel_effect, "existing": existing, "bridge": bridge}
    best = best_blocks(problem, 2, 3, caps=caps, basis=basis, **options)
    arguments = problem, len(existing) + 2, 3
    if np.isinf(best):
        with pytest.raises((InfeasibleError, NoDesignFoundError)):
            find_blocks(*arguments, max_uses=caps.tolist(), **options)
        return
    design = find_blocks(*arguments, max_uses=caps.tolist(), workers=1, **options)
    assert design.criterion == pytest.approx(best, rel=1e-9)
    assert criterion(problem, design.blocks, basis=basis, channel_effect=channel_effect) == (
        pytest.approx(best, rel=1e-9)
    )
    assert 0 < internal(design).bound <= best * (1 + 1e-12)
    assert list(map(list, design.blocks[: len(existing)])) == existing
    assert (design.uses <= caps).all()
    assert bridge is None or [run.count(bridge) for run in design.blocks[-2:]] == [1, 1]


@pytest.mark.parametrize("case", KNOWN["factorials"], ids=lambda case: str(case["levels"]))
def test_it_reaches_the_best_known_factorials(case):
    problem = factorial(case["levels"], parametrization=case["parametrization"])
    design = find_blocks(problem, case["n_blocks"], case["block_size"], workers=1)
    assert criterion(problem, design.blocks) == pytest.approx(design.criterion)
    assert design.criterion <= case["best_known"] * 1.0005


@pytest.mark.parametrize("case", KNOWN["all_pairs"][:6], ids=lambda case: str(case["treatments"]))
def test_it_reaches_the_efficiencies_of_blocksdesign(case):
    count, runs, size = case["treatments"], case["n_blocks"], case["block_size"]
    design = find_blocks(all_pairs(count), runs, size, workers=1)
    efficiency = count * (count - 1) / 2 / design.criterion / (runs * size / count)
    assert efficiency >= case["blocksdesign"] * 0.9995
    assert design.proved_optimal == (count <= 21)  # Those are the balanced ones.


@pytest.mark.parametrize("channel_effect", [False, True])
def test_two_channels_agree_with_find_design(channel_effect):
    options = {"existing": [(0, 5), (1, 1)], "max_uses": 4, "workers": 1}
    slides = find_design(factorial((2, 3), dye_effect=channel_effect), 9, **options)
    blocks = find_blocks(factorial((2, 3)), 9, 2, channel_effect=channel_effect, **options)
    assert sorted(blocks.blocks) == sorted(map(tuple, slides.slides.tolist()))
    assert blocks.blocks[:2] == ((0, 5), (1, 1))
    assert (blocks.criterion, blocks.lower_bound) == pytest.approx(
        (slides.criterion, slides.lower_bound)
    )


@pytest.mark.parametrize(
    "problem", [all_pairs(4), factorial((2, 2), max_order=1), Problem(list("abc"), ["a-b", "c-b"])]
)
def test_a_new_bridge_is_added_and_its_cost_is_given(problem):
    design = find_blocks(problem, 3, 3, bridge="pool", max_uses=2, workers=1)
    assert design.problem.treatments == (*problem.treatments, "pool")
    assert design.problem.effects == problem.effects
    assert [(run[0], run.count("pool")) for run in design.labels] == [("pool", 1)] * 3
    free = find_blocks(design.problem, 3, 3, max_uses=dict.fromkeys(problem.treatments, 2))
    assert design.unbridged_criterion == pytest.approx(free.criterion)


def test_an_effect_of_no_weight_stays_estimable():
    problem = Problem(list("abcd"), [[1e3, -1e3, 0, 0], [0, 0, 1e-4, -1e-4]], weights=[1, 0])
    design = find_blocks(problem, 2, 3, workers=1)
    assert design.criterion == pytest.approx(best_blocks(problem, 2, 3), rel=1e-9)


def test_existing_runs_keep_their_channels_and_samples():
    problem = factorial((2, 2))
    made = BlockDesign(problem, [[0, 1]], channels=[[0, 2]], samples=[["x", "00.1"]])
    design = find_blocks(problem, 3, 3, existing=made, channel_effect=True, workers=1)
    assert (design.channels[0], design.samples[0]) == ((0, 2), ("x", "00.1"))
    assert len({name for run in design.samples for name in run}) == 8
    assert design.is_new.tolist() == [False, True, True]


def test_unfitted_channels_are_balanced():
    design = find_blocks(all_pairs(7), 7, 3, workers=1)
    assert [len(set(channel)) for channel in zip(*design.blocks, strict=True)] == [7] * 3


def test_any_number_of_workers_gives_one_design():
    for problem, runs in (factorial((3, 3)), 4), (all_pairs(13), 13):
        one, three = (find_blocks(problem, runs, 4, rng=7, workers=n).blocks for n in (1, 3))
        assert one == three


def test_a_callback_hears_progress_and_can_stop_the_search():
    heard = []

    def listen(progress):
        heard.append(progress)
        return progress.stage == "search"

    design = find_blocks(all_pairs(30), 20, 5, time_limit=1e4, callback=listen)
    assert (heard[-1].n_slides, heard[-1].criterion) == (20, design.criterion)


def test_ctrl_c_gives_the_best_design_so_far():
    def press(progress):
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(SearchInterrupted) as caught:
        find_blocks(all_pairs(30), 20, 5, time_limit=1e4, callback=press)
    design = caught.value.design
    assert design.criterion == pytest.approx(criterion(design.problem, design.blocks))


def test_the_shortest_time_limit_still_gives_a_design():
    design = find_blocks(all_pairs(46), 5, 10, time_limit=1e-6)
    assert 0 < design.lower_bound < design.criterion < np.inf


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (3, {}, "at least 4 runs are needed"),
        (4, {"channel_effect": True}, "and a channel effect; at least 5 runs"),
        (3, {"bridge": "pool"}, "and a bridge; at least 4 runs"),
        (4, {"existing": [[0, 0, 0, 0]]}, "at least 5 runs"),
        (4, {"max_uses": 1}, "allows 12 samples, but the runs have 16"),
        (4, {"max_uses": {"01": 0}}, "the effects need 01"),
        (5, {"max_uses": 2, "existing": [[0, 0, 0, 1]]}, "use 00 3 times"),
        (5, {"max_uses": {"pool": 2}, "bridge": "pool"}, "use pool 5 times"),
        (1, {"existing": [[0, 1], [1, 2]]}, "includes the 2 existing"),
        (10**6, {}, "more than the limit"),
        *[
            (5, {keyword: 1}, f"does not support {keyword}")
            for keyword in ("max_repeats", "survive_loss", "budget", "max_samples", "prove")
        ],
    ],
)
def test_bad_input_is_refused(runs, options, message):
    with pytest.raises(ValueError, match=message):
        find_blocks(factorial((3, 4)), runs, 4, **options)
