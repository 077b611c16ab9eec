import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, find_design, read_layout, schedule, write_layout


def tallies(slides, batches, count):
    """Count each treatment's reds and greens in each batch."""
    table = np.zeros((2, count, batches.max() + 1), dtype=int)
    for side in 0, 1:
        np.add.at(table[side], (slides[:, side], batches), 1)
    return table


def unevenness(slides, batches, count):
    red, green = tallies(slides, batches, count)
    return 3 * ((red + green) ** 2).sum() + ((red - green) ** 2).sum()


@given(st.integers(0, 2**32))
def test_batches_are_as_even_as_enumeration_makes_them(seed):
    rng = np.random.default_rng(seed)
    count, total, size = int(rng.integers(2, 6)), int(rng.integers(2, 8)), int(rng.integers(2, 5))
    slides = np.array([rng.permutation(count)[:2] for _ in range(total)])
    design = Design(Problem(list("abcde"[:count]), "all-pairs"), slides)
    batched = schedule(design, rng=seed, batch_size=size)
    sizes = np.bincount(batched.batches)[1:]
    assert (len(sizes), sizes.max() <= size, np.ptp(sizes) <= 1) == (-(-total // size), True, True)
    assert (np.diff(batched.batches[batched.run_order]) >= 0).all()
    every = set(itertools.permutations(batched.batches.tolist()))
    least = min(unevenness(slides, np.array(batches), count) for batches in every)
    assert unevenness(slides, batched.batches, count) == least


def test_a_balanced_design_gets_the_same_samples_and_colours_in_every_batch():
    design = Design(factorial((2, 3)), list(itertools.permutations(range(6), 2)))
    batches = schedule(design, batch_size=6).batches
    assert (tallies(design.slides, batches - 1, 6) == 1).all()


def test_the_run_order_is_seeded_random_and_keeps_existing_slides_first():
    design = find_design(factorial((3, 3)), 40, existing=[(1, 0), (5, 2), (0, 1)])
    orders = [design.run_order, *(schedule(design, rng=seed).run_order for seed in (1, 2))]
    for order in orders:
        assert order[:3].tolist() == [0, 1, 2]
        assert sorted(order) == list(range(40))
        assert abs(np.corrcoef(order[3:], range(37))[0, 1]) < 0.5
    assert len({tuple(order) for order in orders}) == 3
    again = schedule(design, rng=1)
    assert (again.run_order == orders[1]).all()
    assert (again.labels, again.batches, again.lower_bound) == (
        design.labels,
        None,
        design.lower_bound,
    )


def test_an_extension_keeps_the_schedule_that_was_run():
    first = schedule(find_design(factorial((2, 2)), 6), rng=3, batch_size=3)
    more = schedule(find_design(first.problem, 10, existing=first), batch_size=2)
    assert (more.run_order[:6] == first.run_order).all()
    assert more.batches[more.run_order].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize("name", ["plan.json", "plan.txt", "plan.csv", "plan.xlsx"])
def test_a_schedule_reads_back(tmp_path, name):
    design = schedule(find_design(factorial((2, 3)), 9), rng=5, batch_size=4)
    write_layout(design, tmp_path / name)
    for back in read_layout(tmp_path / name), pickle.loads(pickle.dumps(design)):
        assert (back.run_order == design.run_order).all()
        assert (back.batches == design.batches).all()


def test_odd_sizes():
    problem = factorial([2])
    assert schedule(Design(problem, []), batch_size=3).run_order.tolist() == []
    many = schedule(Design(problem, [(0, 1), (1, 0)] * 6000), batch_size=4)
    assert (tallies(many.slides, many.batches - 1, 2) == 2).all()
    with pytest.raises(ValueError, match="batch_size must be at least 1"):
        schedule(many, batch_size=0)
