"""The facts of a problem, and the limits that a design was made under."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._base.public import internal
from .._base.words import listing, plural
from .._model.design import Design
from .._model.effects.contrasts import AllPairs
from .._model.effects.factors import Factors
from .._model.effects.groups import order_name
from .._model.problem import Problem, unit_of
from .._model.samples import ratios_of
from .._model.spec import ProblemSpec

_PARAMETRIZATIONS = {
    "baseline": "each level against the first",
    "all-to-next": "each level against the one before",
    "orthogonal": "orthogonal polynomials",
    "polynomial": "orthogonal polynomials at these numbers",
}


def _named(name: str, values: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Give several lines one name."""
    return ((name if number == 0 else "", value) for number, value in enumerate(values))


def problem_facts(problem: Problem) -> Iterator[tuple[str, str]]:
    """Name the treatments, effects, weights and variances."""
    model = internal(problem)
    spec, count = model.spec, len(problem.treatments) - model.has_zero
    if model.factors:
        yield from _factorial(model.factors, spec)
    else:
        yield "Treatments", listing(problem.treatments[:count], 12)
        kind = "pairwise difference" if isinstance(model.contrasts, AllPairs) else "contrast"
        yield (
            "Effects",
            plural(len(problem.weights), "level" if isinstance(spec.contrasts, str) else kind),
        )
    if problem.weights.min() < problem.weights.max() or problem.weights[0] != 1:
        yield "Weights", _weights(problem)
    if problem.pair_variances is not None or spec.network:
        matrix = np.ones((count,) * 2) if problem.pair_variances is None else problem.pair_variances
        variances = matrix[:count, :count][np.tri(count, k=-1, dtype=np.bool_)]
        allowed = variances[np.isfinite(variances)]
        if spec.network:
            yield "Candidates", plural(allowed.size, "pair")
        elif allowed.size < variances.size:
            yield "Forbidden", plural(variances.size - allowed.size, "pair")
        if spec.variance_ratios is None and ((allowed != 1).any() or spec.scores):
            origin = "; the variance is taken as 1/score" if spec.scores else ""
            yield (
                "Pair variances",
                _span(allowed.min(initial=np.inf), allowed.max(initial=0)) + origin,
            )
    if (ratios := ratios_of(problem)) is not None:
        yield (
            "Variance ratio",
            _span(ratios[:count].min(), ratios[:count].max()) + " (biological over measurement)",
        )
    if alone := list((spec.absolute or {}).values()):
        yield (
            "Alone",
            f"{plural(len(alone), 'treatment')}, with variance {_span(min(alone), max(alone))}",
        )
    if results := [second is None for _, second, _ in spec.measured or ()]:
        counts = ("measured difference", results.count(False)), ("known value", sum(results))
        yield "In hand", " and ".join(plural(number, kind) for kind, number in counts if number)
    if spec.runs:
        yield "Errors", f"fitted; a measurement is {plural(spec.runs, 'run')} of one pair"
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
    if degree := spec.max_degree:
        yield "Trends", f"up to degree {degree}; higher ones are not assumed absent"
    if controls := spec.controls:
        yield "Controls" if len(controls) > 1 else "Control", listing(controls)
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


def _caps(caps: Mapping[str, int], noun: str, problem: Problem) -> list[str]:
    capped, count = defaultdict(list), len(problem.treatments) - internal(problem).has_zero
    for name in filter(caps.__contains__, problem.treatments):
        capped[caps[name]].append(name)
    if len(capped) > 6:
        span = f"{min(capped):,} to {max(capped):,}"
        return [f"caps of {span} {noun}s on {plural(len(caps), 'treatment')}"]
    lines = []
    for cap, group in sorted(capped.items()):
        whom = listing(group) if len(group) == 1 else f"each of {listing(group)}"
        lines.append(
            f"at most {plural(cap, noun)} of {'any treatment' if len(group) == count else whom}"
        )
    return lines


def limit_facts(design: Design) -> list[tuple[str, str]]:
    """Name the limits."""
    unit = unit_of(design.problem)
    use = "sample" if unit == "slide" else unit
    own = internal(design).limits
    limits = []
    if existing := internal(design).existing:
        limits.append(f"keep the {plural(len(existing), unit)} already run")
    if own.max_repeats is not None:
        limits.append(f"at most {plural(own.max_repeats, unit)} on any pair")
    limits += _caps(
        own.max_uses, "use" if own.max_samples or own.sample_cost else use, design.problem
    )
    limits += _caps(own.max_samples, "sample", design.problem)
    if own.survive_loss:
        proviso = "" if own.survive_loss is True else ", wherever the allowed pairs permit"
        limits.append(f"every effect stays estimable if any one {unit} fails{proviso}")
    if own.cycles:
        limits.append("every pair lies on a cycle, wherever the allowed pairs permit")
    prices, costs = own.pair_costs(design.problem), []
    if own.budget or own.sample_cost or (prices != (internal(design.problem).spec.runs or 1)).any():
        allowed = internal(design.problem).pair_variances
        if prices.ndim:
            prices = prices[
                np.tri(len(prices), k=-1, dtype=np.bool_)
                & np.isfinite(1 if allowed is None else allowed)
            ]
        costs = [f"{_span(prices.min(), prices.max())} per {unit}"]
        if own.sample_cost:
            costs.append(f"{own.sample_cost:g} per sample")
        if own.budget:
            costs.append(f"{own.budget:.10g} in all")
    return [*_named("Limits", limits), *_named("Costs", [", ".join(costs)] if costs else [])]
