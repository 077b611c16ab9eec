"""What a bound or a proof covers, and what it leaves out."""

import math
from fractions import Fraction

from .._base.public import internal
from .._base.words import listing, option
from .._model.design import Design
from .._model.samples import varying


def possible_gain(criterion: float, bound: float) -> str:
    """Write the share of a criterion that lies above a bound as a percentage, rounded up."""
    hundredths = math.ceil(10_000 * (1 - Fraction(bound) / Fraction(criterion)))
    return f"{hundredths / 100:.2f}%"


def fresh_treatments(design: Design) -> list[str]:
    """Name the treatments that a design's bound gives a fresh sample in every new channel."""
    data = internal(design)
    limits = data.limits
    if limits.buys_samples or (data.graph and not (limits.max_samples or data.bound)):
        return []
    return [label for label in varying(design.problem) if label not in limits.max_samples]


def _of(design: Design, fresh: list[str]) -> str:
    return "" if len(fresh) == len(design.problem.treatments) else f" of {listing(fresh, 4)}"


def covered_designs(design: Design) -> str:
    """Describe one of the designs that a bound covers."""
    conditions = []
    if fresh := fresh_treatments(design):
        conditions.append(f"a fresh sample in every new channel{_of(design, fresh)}")
    if internal(design).limits.self_self_may_win(design.problem):
        conditions.append("no self-self slide")
    return f"design with {' and '.join(conditions)}" if conditions else "design"


def bound_provisos(design: Design) -> list[str]:
    """Say what a bound leaves out, where that can matter."""
    found = []
    if fresh := fresh_treatments(design):
        found.append(
            "Bounds and proofs cover the designs with a fresh sample in every new channel"
            f"{_of(design, fresh)}. Slides that share a sample, such as one reference pool, can do "
            f"better. To search those too, give each treatment a {option('max_samples')}."
        )
    if internal(design).limits.self_self_may_win(design.problem):
        found.append(
            "Bounds and proofs cover the designs with no new self-self slide: one with the same "
            "treatment in both channels. With a dye effect or caps on uses, such a slide can do "
            "better."
        )
    return found
