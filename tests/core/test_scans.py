"""The scans of each kind of criterion, against refitting the literal model for every move."""

import itertools
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import factorial
from pairdesign._core.design_state import DesignState
from pairdesign._core.scans import scanned

from internals import task_of
from reference import Model

#: For each way of keeping G and H: the use that asks for it, and a threshold to lower.
KINDS = {
    "mirrored": ("moves", "state.HELD_FROM", 320),
    "triangle": ("moves", "state.MIRRORED_FOR_MOVES", 0),
    "held": ("steps", "state.HELD_FROM", 0),
    "coordinates": ("moves", "arrays.FEW_PARAMETERS", (0, 0)),
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32), dye=st.booleans(), even=st.booleans())
def test_a_scan_offers_the_moves_that_gain_over_its_bar(kind, seed, dye, even):
    rng, (use, name, value) = np.random.default_rng(seed), KINDS[kind]
    levels = [(2, 2, 3), (2, 3, 3)][seed % 2]
    size = math.prod(levels)
    ratios = np.zeros(size) if even else rng.uniform(0, 3, size)
    options = {} if even else {"variance_ratios": ratios}
    model = Model(levels, ["baseline"] * 3, [1, 1], 2, ratios[:, None] + ratios + 1)
    ring = [(i, (i + 1) % size) for i in range(size)]
    extra = [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(8)]
    slides = list(dict.fromkeys([*extra, *ring, (1, 0)]))
    others = [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(12)]
    first, rest = slides[0], slides[1:]
    before, (red, green) = model.criterion(slides, dye), first
    bar = -rng.uniform(0, 0.03) * before
    with mock.patch(f"pairdesign._core.{name}", value):
        task = task_of(factorial(levels, max_order=2, dye_effect=dye, **options), len(slides))
        state = DesignState(task.model.arrays, dye, task.limit_arrays, use=use)
    found = scanned(state, np.array(slides), np.array(others), bar)

    def check(offered, moves):
        gains = {key: before - model.criterion(after, dye) for key, after in moves.items()}
        assert {key for key in gains if gains[key] > bar + 1e-4 * before} <= set(offered)
        assert all(gains[key] > bar - 1e-4 * before for key in offered)

    def swaps(pairs):
        same = {first} if dye else {first, first[::-1]}
        return {pair: [pair, *rest] for pair in pairs if pair[0] != pair[1] and pair not in same}

    ends = swaps([(c, green) for c in range(size)] + [(red, c) for c in range(size)])
    check([move[0] for move in found["ends"]], ends)
    partners = swaps([(c, green) for c, _ in others] + [(red, c) for _, c in others])
    check([move[0] for move in found["partners"]], partners)
    check([move[0] for move in found["swaps"]], swaps(others))
    pairs = itertools.permutations(range(size), 2)
    every = swaps([(i, j) for i, j in pairs if dye or i > j])
    check([move[0] for move in found["all"]], ends if kind in ("held", "coordinates") else every)
    if even or not dye:  # Otherwise the dye terms, which a scan may leave out, do not cancel.
        crossings = {
            (c, d): [(red, d), (c, green), *(slide for slide in rest if slide != (c, d))]
            for c, d in rest
            if not {c, d} & {red, green}
        }
        check([move[3] for move in found["crossings"] if move[3] in crossings], crossings)
