"""Bringing a design within its limits."""

import numpy as np
import pytest

from pairdesign import Design, factorial, slide_losses
from pairdesign._core.design_state import DesignState
from pairdesign._core.repair import Repair

from internals import task_of


@pytest.mark.parametrize("dye", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_star_is_mended_to_keep_caps_and_survive_a_loss(seed, dye):
    problem = factorial((3, 4), dye_effect=dye)
    task = task_of(problem, 18, max_uses=3, survive_loss=True)
    star = np.array([(i, 0) for i in range(1, 12)] + [(0, i) for i in range(1, 8)])
    state = DesignState(task.model.arrays, dye, task.limit_arrays, use="moves")
    repair = Repair(state, star)
    repair.mend(star, np.ones(18), seed, 1e8)
    pairs, counts = repair.best.counts()
    design = Design(problem, pairs.repeat(counts.astype(int), axis=0))
    assert design.uses.tolist() == [3] * 12
    assert not len(slide_losses(design).critical)
    assert repair.best.value * task.model.arrays.scale == pytest.approx(design.criterion)
