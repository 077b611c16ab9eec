"""What a user should worry about in a design."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .checks import listing, plural
from .summary_tables import effect_listing

if TYPE_CHECKING:
    from .design import Design

# Fitting a dye effect may multiply the criterion by this much before it earns a warning.
_DYE_COST = 1.1


def warnings_for(design: "Design") -> list[str]:
    """List a design's weaknesses, the gravest first, each with its cause and remedy."""
    if not design.n_slides:
        found = ["There are no slides, so no effect can be estimated.", _lost_effects(design)]
    else:
        checks = _inestimable, _saturated, _dye, _lost_effects, _self_self
        found = [check(design) for check in checks]
    return [warning for warning in found if warning]


def _linked_groups(design: "Design") -> int:
    """Count the connected groups among the treatments that are on some slide."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    count = len(design.problem.treatments)
    graph = coo_matrix((np.ones(design.n_slides), tuple(design.slides.T)), shape=(count, count))
    return len(np.unique(connected_components(graph, directed=False)[1][design.uses > 0]))


def _inestimable(design: "Design") -> str | None:
    problem = design.problem
    lost = np.flatnonzero(~design._plain_fit.estimable)
    if not lost.size:
        return None
    sentences = [
        f"{plural(lost.size, 'effect')} cannot be estimated: {effect_listing(problem, lost)}."
    ]
    if unused := [problem.treatments[k] for k in np.flatnonzero(design.uses == 0)]:
        sentences.append(f"No slide holds {listing(unused)}.")
    if (groups := _linked_groups(design)) > 1:
        sentences.append(f"The slides form {groups:,} groups with no slide between them.")
    sentences.append("Give these slides as existing (--existing) to plan the missing ones.")
    return " ".join(sentences)


def _saturated(design: "Design") -> str | None:
    if design.error_df:
        return None
    return (
        "No error degrees of freedom remain: the slides give no estimate of sigma, "
        "so no effect can be tested from them alone. Add slides."
    )


def _dye(design: "Design") -> str | None:
    plain, dyed = design._plain_fit, design._dye_fit
    if dyed.dye_confounded:
        lost = np.flatnonzero(plain.estimable & ~dyed.estimable)
        if not lost.size:
            return None
        if design.problem.dye_effect:
            harm = f"{plural(lost.size, 'effect')} cannot be estimated"
        else:
            harm = f"any difference between the dyes biases {plural(lost.size, 'effect')}"
        return (
            f"A dye effect cannot be separated from the treatments, so {harm}: "
            f"{effect_listing(design.problem, lost)}. "
            "Repeating a slide with its colours swapped would separate it."
        )
    if design.problem.dye_effect or not _DYE_COST * plain.criterion < dyed.criterion < math.inf:
        return None
    return (
        f"Fitting a dye effect would raise the criterion by "
        f"{dyed.criterion / plain.criterion - 1:.0%}. If your analysis will fit one, "
        "plan for it with dye_effect=True (--dye-effect)."
    )


def _lost_effects(design: "Design") -> str | None:
    lost = design.problem.lost_effects
    if not lost:
        return None
    return (
        f"The excluded treatments put {plural(len(lost), 'effect')} beyond any design: "
        f"{listing(lost)}. The figures here cover only the other effects."
    )


def _self_self(design: "Design") -> str | None:
    numbers = np.flatnonzero(design.slides[:, 0] == design.slides[:, 1]) + 1
    if not numbers.size:
        return None
    which = listing(list(map(str, numbers.tolist())))
    subject = f"Slide {which} has" if numbers.size == 1 else f"Slides {which} have"
    return (
        f"{subject} the same treatment in both channels. "
        "Such a slide informs only the dye effect and the error."
    )
