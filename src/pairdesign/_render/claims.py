"""What a bound or a proof covers, and what it leaves out."""

import math
from fractions import Fraction
from typing import Any

from .._analysis.evaluation import Evaluation
from .._base.public import internal
from .._base.words import listing, option
from .._model.blocks.design import AnyDesign
from .._model.design import Design
from .._model.notes import Caution, Note
from .._model.samples import varying


def possible_gain(criterion: float, bound: float) -> str:
    """Write the share of a criterion that lies above a bound as a percentage, rounded up."""
    hundredths = math.ceil(10_000 * (1 - Fraction(bound) / Fraction(criterion)))
    return f"{hundredths / 100:.2f}%"


def bound_verdict(design: AnyDesign, scope: str, which: str) -> str:
    """Say how near a design is to its bound, which covers every such `which` for a `scope`."""
    if math.isinf(design.criterion):
        return "Not every effect can be estimated."
    value = f"{design.criterion:.6g}"
    if design.proved_optimal:
        return f"Proved best for {scope}: no {which} has a lower criterion than {value}."
    return (
        f"Not proved best for {scope}: another {which} could lower the criterion of "
        f"{value} by at most {possible_gain(design.criterion, design.lower_bound)}."
    )


def comparison_verdict(design: AnyDesign, best: AnyDesign, title: str) -> str:
    """Say how a layout compares with the best, which has that `title`."""
    if best.criterion == design.criterion:
        return f"This layout is as precise as the {title}."
    if math.isinf(design.criterion):
        return (
            f"This layout cannot estimate every effect. The {title} can, with criterion "
            f"{best.criterion:.6g}."
        )
    return (
        f"This layout is {min(best.criterion / design.criterion, 0.999):.1%} as precise as the "
        f"{title}, whose criterion is {best.criterion:.6g} against {design.criterion:.6g}."
    )


def comparison_warnings(result: Evaluation[Any] | None) -> list[Note]:
    """Give the warning of a comparison that was cut short."""
    cut = Caution("comparison_cut")
    return [cut] if result and str(cut) in result.warnings else []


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
