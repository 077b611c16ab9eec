"""A first design within a budget when pairs differ in price. It takes no factorisation."""

import numpy as np

from ..._core.design_state import DesignState
from ..._core.draft import Draft
from ..start.stepping import may_encircle
from ..task import Counts, Task


def drafts_within_budget(task: Task) -> list[Counts]:
    """Join the treatments by the pairs of most information for their price, and spend the rest.

    If that is too dear, join them by the cheapest pairs. There is one draft or none, and it may
    still break a limit.
    """
    table = task.prices
    assert table is not None
    merit = table.of(table.pairs) * task.model.slide_variances(table.pairs)
    for ranked in table.pairs[merit.argsort(kind="stable")], table.pairs:
        state = DesignState(task.model.arrays, False, task.limit_arrays, use="steps")
        draft = Draft(state, ranked, *task.existing_counts)
        if may_encircle(task):
            draft.encircle()
        draft.span()
        pairs, counts = draft.counts()
        if (left := task.money - table.cost(pairs, counts)) >= 0:
            if task.limits.max_uses:
                return [(pairs, counts)]
            size = len(task.caps)
            unused = ranked[~np.isin(ranked @ [size, 1], np.sort(pairs) @ [1, size])]
            added = unused[table.of(unused).cumsum() <= left]
            return [(np.concatenate((pairs, added)), np.append(counts, np.ones(len(added))))]
    return []
