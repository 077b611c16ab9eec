"""The summary of a design."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._analysis.warnings import design_warnings
from .._files.formats.design_json import design_document
from .._model.contrasts import AllPairs
from .._model.design import Design
from .._model.effects import order_name
from .._model.factors import Factors
from .._model.notes import Note
from .._model.problem import Problem
from .._model.public import internal
from .._model.spec import ProblemSpec
from .._model.words import listing, plural
from .blocks import Block, Facts, Section, View
from .design_tables import precision_section, samples_section, slides_section
from .notes import remark_sections

_PARAMETRIZATIONS = {
    "baseline": "each level against the first",
    "all-to-next": "each level against the one before",
    "orthogonal": "orthogonal polynomials",
}


@dataclasses.dataclass
class DesignView(View):
    """A design, with any further analyses of it under their JSON keys."""

    design: Design
    analyses: Mapping[str, View] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        design = self.design
        new = f" ({int(design.is_new.sum()):,} new)" if internal(design).existing else ""
        treatments = plural(len(design.problem.treatments), "treatment")
        self.title = f"Design of {plural(design.n_slides, 'slide')}{new} for {treatments}"

    def comparison(self) -> Sequence[Block]:
        """Compare with a search's best design. That replaces a verdict from the bound alone."""
        return ()

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Give the blocks. The verdict is late, where a console leaves it in view."""
        design, comparison = self.design, self.comparison()
        yield Section("problem", "Problem", [Facts([*_problem(design.problem), *_limits(design)])])
        yield slides_section(design, full)
        yield samples_section(design, full)
        yield precision_section(design, full)
        yield Section("quality", "How good it is", list(_quality(design, verdict=not comparison)))
        yield Section("comparison", "Against the best", comparison)
        yield from remark_sections([*_notes(design), *design_warnings(design)])
        for analysis in self.analyses.values():
            yield from analysis.sections(full=full)

    def data(self) -> dict[str, Any]:
        """Give the design's JSON document, with its warnings and each analysis."""
        found = {key: analysis.data() for key, analysis in self.analyses.items()}
        warnings = list(map(str, design_warnings(self.design)))
        return {**design_document(self.design), "warnings": warnings, **found}


def _named(name: str, values: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Give several lines one name."""
    return ((name if number == 0 else "", value) for number, value in enumerate(values))


def _problem(problem: Problem) -> Iterator[tuple[str, str]]:
    model = internal(problem)
    if model.factors:
        yield from _factorial(model.factors, model.spec)
    else:
        yield "Treatments", listing(problem.treatments, 12)
        kind = "pairwise difference" if isinstance(model.contrasts, AllPairs) else "contrast"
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


def _factorial(factors: Factors, spec: ProblemSpec) -> Iterator[tuple[str, str]]:
    lines = [
        f"{name}: {listing(levels, 10)} ({_PARAMETRIZATIONS[kind]})"
        for name, levels, kind in zip(
            factors.names, factors.levels, factors.parametrization, strict=True
        )
    ]
    yield from _named("Factors" if len(lines) > 1 else "Factor", lines)
    if references := spec.references:
        yield "References" if len(references) > 1 else "Reference", listing(references)
    if excluded := spec.exclude:
        yield "Excluded", listing(excluded)
    if order := spec.max_order:
        absent = "all interactions" if order == 1 else f"interactions of over {order} factors"
        yield "Assumed absent", absent


def _span(least: float, most: float) -> str:
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def _weights(problem: Problem) -> str:
    weights, factors = problem.weights, internal(problem).factors
    if factors is None or weights.min() == weights.max():
        return _span(weights.min(), weights.max())
    orders = np.array([len(term) for term in factors.terms])
    groups = {order: weights[orders == order] for order in sorted(set(orders.tolist()))}
    return ", ".join(
        f"{_span(own.min(), own.max())} for {order_name(order)}" for order, own in groups.items()
    )


def _limits(design: Design) -> list[tuple[str, str]]:
    own, names = internal(design).limits, design.problem.treatments
    limits = []
    if existing := internal(design).existing:
        limits.append(f"keep the {plural(len(existing), 'slide')} already run")
    if own.max_repeats is not None:
        limits.append(f"at most {plural(own.max_repeats, 'slide')} on any pair")
    capped = defaultdict(list)
    for name in filter(own.max_uses.__contains__, names):
        capped[own.max_uses[name]].append(name)
    if len(capped) > 6:
        total = sum(map(len, capped.values()))
        span = f"{min(capped):,} to {max(capped):,}"
        limits.append(f"caps of {span} samples on {plural(total, 'treatment')}")
    else:
        for cap, group in sorted(capped.items()):
            whom = listing(group) if len(group) == 1 else f"each of {listing(group)}"
            whom = "any treatment" if len(group) == len(names) else whom
            limits.append(f"at most {plural(cap, 'sample')} of {whom}")
    if own.survive_loss:
        limits.append("every effect stays estimable if any one slide fails")
    return list(_named("Limits", limits))


def _quality(design: Design, *, verdict: bool) -> Iterator[Block]:
    if not design.n_slides:
        return
    fits = internal(design).plain_fit, internal(design).dye_fit
    plain_df, dye_df = (fit.error_df for fit in fits)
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
    yield Facts(facts)
    if finite:
        yield (
            "Efficiency is measured against an ideal that splits slides into fractions, "
            "so even the best real design usually scores below 1."
        )
        yield from [_verdict(design), *self_self_proviso(design)] if verdict else ()


def possible_gain(criterion: float, bound: float) -> str:
    """Write the share of a criterion that lies above a bound as a percentage, rounded up."""
    hundredths = math.ceil(10_000 * (1 - Fraction(bound) / Fraction(criterion)))
    return f"{hundredths / 100:.2f}%"


def self_self_proviso(design: Design) -> list[str]:
    """Say what a bound leaves out, where that can matter."""
    if not internal(design).limits.self_self_may_win(design.problem):
        return []
    return [
        "Bounds and proofs cover the designs with no new self-self slide: one with the same "
        "treatment in both channels. With a dye effect or caps on uses, such a slide can do better."
    ]


def _verdict(design: Design) -> str:
    size = plural(design.n_slides, "slide")
    scope = " within these limits" if _limits(design) else ""
    if design.proved_optimal:
        return f"Proved best for {size}{scope}: no design has a lower criterion."
    return (
        f"Not proved best for {size}{scope}: another design could lower the criterion by at "
        f"most {possible_gain(design.criterion, design.lower_bound)}. That is a bound, and the "
        "real gain may be nothing."
    )


def _notes(design: Design) -> Iterator[Note]:
    if design.start:
        yield Note("stepped", start=design.start, direction=design.direction)
    dyed = internal(design).dye_fit
    if dyed.dye_confounded and math.isfinite(dyed.criterion):
        yield Note("dye_cancels")
    yield from internal(design).notes
