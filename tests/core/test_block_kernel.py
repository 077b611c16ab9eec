"""Each move of the block kernel against recomputation."""

import itertools

import numpy as np
import pytest

from pairdesign._core.blocks import BlockSearch

STARTS = [0, 4, 7, 11, 13]


def set_up(seed, entries, channel_effect, **options):
    rng, own = np.random.default_rng(seed), 9
    size = own + 4 * channel_effect
    columns = rng.integers(own, size=(8, entries))
    values = np.ones((8, 1)) if entries == 1 else rng.normal(size=(8, entries))
    noise, root = rng.normal(size=(size, size)), rng.normal(size=(3, size))
    fixed = noise @ noise.T / size + 0.1 * np.eye(size)
    rows = np.zeros((8, size))
    np.add.at(rows, (np.arange(8)[:, None], columns), values)

    def literal(units):
        matrix = fixed.copy()
        for first, last in itertools.pairwise(STARTS):
            z = rows[units[first:last]]
            if channel_effect:
                z[:, own:] = np.eye(4)[: last - first]
            matrix += (z - z.mean(axis=0)).T @ (z - z.mean(axis=0))
        return np.trace(root @ np.linalg.solve(matrix, root.T))

    first = own if channel_effect else -1
    kernel = BlockSearch(columns, values, fixed, root, STARTS, first_channel=first, **options)
    return rng, kernel, literal


@pytest.mark.parametrize("channel_effect", [False, True])
@pytest.mark.parametrize("entries", [1, 3])
def test_every_move_is_scored_and_applied_as_recomputation_says(entries, channel_effect):
    rng, kernel, literal = set_up(entries, entries, channel_effect)
    units = rng.integers(8, size=13)
    kernel.load(units)
    for _ in range(150):
        before, slot, swap = literal(units), rng.integers(13), rng.random() < 0.6
        target = rng.integers(13 if swap else 8)
        if swap:
            units[[slot, target]] = units[[target, slot]]
        else:
            units[slot] = target
        change = kernel.move(slot, target, swap=swap)
        assert change == pytest.approx(literal(units) - before, abs=1e-9)
        assert kernel.criterion == pytest.approx(literal(units), rel=1e-9)


@pytest.mark.parametrize("channel_effect", [False, True])
def test_annealing_descends_within_the_caps_and_keeps_the_bridge(channel_effect):
    _, kernel, literal = set_up(5, 3, channel_effect, caps=[4, *[2] * 7], bridge=0)
    units = np.array([0, 1, 1, 2, 0, 2, 3, 0, 3, 4, 4, 0, 5])
    kernel.load(units)
    kernel.anneal(1, 1e6, 0.2, 0.01)
    best = kernel.best()
    assert kernel.criterion == pytest.approx(literal(best), rel=1e-9)
    assert literal(best) < literal(units)
    assert np.add.reduceat(best == 0, STARTS[:-1]).tolist() == [1] * 4
    assert np.bincount(best)[1:].max() <= 2


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        BlockSearch([[2]], [[1.0]], np.eye(2), np.eye(2), [0, 2])
    with pytest.raises(ValueError, match="every slot"):
        set_up(0, 1, False)[1].load([8] * 13)
