"""The summary of a design, as text and as HTML."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .checks import listing, plural
from .contrasts import AllPairs
from .problem import Factors, Problem
from .summary_blocks import Block, Bullets, Facts, Section, render_html, render_text
from .summary_tables import order_name, precision_section, samples_section, slides_section
from .summary_warnings import warnings_for as warnings_for

if TYPE_CHECKING:
    from .design import Design

_PARAMETRIZATIONS = {
    "baseline": "each level against the first",
    "all-to-next": "each level against the one before",
    "orthogonal": "orthogonal polynomials",
}
_STEPS = {
    "up": "slides were added one at a time to",
    "down": "slides were removed one at a time from",
    "none": "no slide had to be added to or removed from",
}


def as_text(design: "Design") -> str:
    """Summarise a design for a console, in ASCII apart from the user's own labels."""
    return render_text(title(design), sections(design))


def as_html(design: "Design") -> str:
    """Summarise a design as an HTML fragment."""
    return render_html(title(design), sections(design))


def title(design: "Design") -> str:
    """Say in one line what a design is."""
    new = f" ({int(design.is_new.sum()):,} new)" if design._record.n_existing else ""
    treatments = plural(len(design.problem.treatments), "treatment")
    return f"Design of {plural(design.n_slides, 'slide')}{new} for {treatments}"


def sections(
    design: "Design",
    *,
    full: bool = False,
    notes: Sequence[str] = (),
    warnings: Sequence[str] | None = None,
    comparison: Sequence[str] = (),
) -> list[Section]:
    """Gather the content of a summary. The verdict is last, where a console leaves it in view.

    With `full`, long tables are neither grouped nor cut short. `notes` join the design's
    own, and `warnings` replace those of `warnings_for`. A `comparison` with a search's
    best design replaces the verdict, which rests on a bound alone.
    """
    warnings = warnings_for(design) if warnings is None else warnings
    remarks = [note for note in dict.fromkeys([*_notes(design), *notes]) if note not in warnings]
    quality = _quality(design, verdict=not comparison) if design.n_slides else []
    return [
        Section("problem", "Problem", [Facts([*_problem(design.problem), *_limits(design)])]),
        slides_section(design, full),
        samples_section(design, full),
        precision_section(design, full),
        Section("quality", "How good it is", quality),
        Section("comparison", "Against the best", comparison),
        Section("notes", "Notes", [Bullets(remarks)] if remarks else []),
        Section("warnings", "Warnings", [Bullets(warnings)] if warnings else []),
    ]


def _named(name: str, values: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Give several lines one name."""
    return ((name if number == 0 else "", value) for number, value in enumerate(values))


def _problem(problem: Problem) -> Iterator[tuple[str, str]]:
    if problem._factors is not None:
        yield from _factorial(problem._factors)
    else:
        yield "Treatments", listing(problem.treatments, 12)
        kind = "pairwise difference" if isinstance(problem._contrasts, AllPairs) else "contrast"
        yield "Effects", plural(len(problem.weights), kind)
    if problem.weights.min() < problem.weights.max() or problem.weights[0] != 1:
        yield "Weights", _weights(problem)
    if problem.pair_variances is not None:
        variances = problem.pair_variances[np.triu_indices(len(problem.treatments), 1)]
        allowed = variances[np.isfinite(variances)]
        if (allowed != 1).any():
            yield "Pair variances", _span(allowed.min(), allowed.max())
        if allowed.size < variances.size:
            yield "Forbidden", plural(variances.size - allowed.size, "pair")
    if problem.dye_effect:
        yield "Dye effect", "in the model"


def _factorial(factors: Factors) -> Iterator[tuple[str, str]]:
    lines = [
        f"{name}: {listing(levels, 10)} ({_PARAMETRIZATIONS[kind]})"
        for name, levels, kind in zip(
            factors.names, factors.levels, factors.parametrization, strict=True
        )
    ]
    yield from _named("Factors" if len(lines) > 1 else "Factor", lines)
    if references := factors.arguments["references"]:
        yield "References" if len(references) > 1 else "Reference", listing(references)
    if excluded := factors.arguments["exclude"]:
        yield "Excluded", listing(excluded)
    if order := factors.arguments["max_order"]:
        absent = "all interactions" if order == 1 else f"interactions of over {order} factors"
        yield "Assumed absent", absent


def _span(least: float, most: float) -> str:
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def _weights(problem: Problem) -> str:
    weights = problem.weights
    if problem._factors is None or weights.min() == weights.max():
        return _span(weights.min(), weights.max())
    orders = np.array([len(term) for term in problem._factors.terms])
    groups = {order: weights[orders == order] for order in sorted(set(orders.tolist()))}
    return ", ".join(
        f"{_span(own.min(), own.max())} for {order_name(order)}" for order, own in groups.items()
    )


def _limits(design: "Design") -> list[tuple[str, str]]:
    record, names = design._record, design.problem.treatments
    limits = []
    if record.n_existing:
        limits.append(f"keep the {plural(record.n_existing, 'slide')} already run")
    if record.max_repeats is not None:
        limits.append(f"at most {plural(record.max_repeats, 'slide')} on any pair")
    capped = defaultdict(list)
    for name, cap in zip(names, record.max_uses or (), strict=False):
        if cap is not None:
            capped[cap].append(name)
    if len(capped) > 6:
        total = sum(map(len, capped.values()))
        span = f"{min(capped):,} to {max(capped):,}"
        limits.append(f"caps of {span} samples on {plural(total, 'treatment')}")
    else:
        for cap, own in sorted(capped.items()):
            whom = listing(own) if len(own) == 1 else f"each of {listing(own)}"
            whom = "any treatment" if len(own) == len(names) else whom
            limits.append(f"at most {plural(cap, 'sample')} of {whom}")
    if record.survive_loss:
        limits.append("every effect stays estimable if any one slide fails")
    return list(_named("Limits", limits))


def _quality(design: "Design", *, verdict: bool) -> list[Block]:
    plain_df, dye_df = (design.n_slides - fit.rank for fit in (design._plain_fit, design._dye_fit))
    efficiency = f"{design.efficiency:.4f}", f"{design.efficiency_dye:.4f}"
    if design.problem.dye_effect:
        both = f"{efficiency[1]} with a dye effect ({efficiency[0]} without)"
        freedom = f"{dye_df:,} with a dye effect ({plain_df:,} without)"
    else:
        both = f"{efficiency[0]} ({efficiency[1]} with a dye effect)"
        freedom = f"{plain_df:,} ({dye_df:,} with a dye effect)"
    finite = math.isfinite(design.criterion)
    criterion = f"{design.criterion:.6g} (the weighted sum of the variances)"
    facts = [
        ("Efficiency", both),
        ("Criterion", criterion if finite else "infinite: not every effect can be estimated"),
        ("Error degrees of freedom", freedom),
    ]
    if not finite:
        return [Facts(facts)]
    return [
        Facts(facts),
        "Efficiency is measured against an ideal that splits slides into fractions, "
        "so even the best real design usually scores below 1.",
        *([_verdict(design)] if verdict else []),
    ]


def possible_gain(criterion: float, bound: float) -> str:
    """Write the share of a criterion that lies above a bound as a percentage, rounded up."""
    hundredths = math.ceil(10_000 * (1 - Fraction(bound) / Fraction(criterion)))
    return f"{hundredths / 100:.2f}%"


def _verdict(design: "Design") -> str:
    size = plural(design.n_slides, "slide")
    scope = " within these limits" if _limits(design) else ""
    if design.proved_optimal:
        return f"Proved best for {size}{scope}: no design has a lower criterion."
    return (
        f"Not proved best for {size}{scope}: another design could lower the criterion by at "
        f"most {possible_gain(design.criterion, design.lower_bound)}. That is a bound, and the "
        "real gain may be nothing; asking for a proof narrows it."
    )


def _notes(design: "Design") -> Iterator[str]:
    if design.start:
        origin = f"a starting design of {plural(design.start, 'slide')}, d({design.start})"
        yield f"How it was found: {_STEPS[str(design.direction)]} {origin}."
    dyed = design._dye_fit
    if dyed.dye_confounded and math.isfinite(dyed.criterion):
        yield (
            "A dye effect cannot be separated from the treatments, "
            "but it cancels out of every effect listed."
        )
    yield from design._record.notes
