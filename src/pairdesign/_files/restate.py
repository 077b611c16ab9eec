"""The same treatments under other baselines, weights or effects."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._model.checks import listing, ordered, unknown
from .._model.contrasts import difference_name
from .._model.factorial import _treatment_labels
from .._model.problem import Problem, reweighted
from .._model.variances import ratio_variances
from .grid import clean
from .problems import build_problem, problem_arguments, problem_document

Baselines = Mapping[str, str] | Sequence[str]

# Beside a reference, all pairs need an explicit matrix, which grows as the cube of this.
_MOST_BESIDE_REFERENCE = 300


def _pick(kind: str, name: object, known: Sequence[str]) -> str:
    """Find a name, in any case if that is clear."""
    text = clean(str(name))
    same = [own for own in known if own.casefold() == text.casefold()]
    if text not in known and len(same) != 1:
        raise unknown(kind, text, known)
    return text if text in known else same[0]


def with_baselines(
    factors: Mapping[str, Sequence[str]], baselines: Baselines | None
) -> tuple[dict[str, list[str]], list[str]]:
    """Move each baseline to the front of its factor, and name the factors that got none."""
    if isinstance(baselines, Mapping):
        given = [(_pick("factor", name, list(factors)), level) for name, level in baselines.items()]
    else:
        given = []
        levels = ordered(baselines or (), "baselines")
        in_order = len(levels) == len(factors) and all(
            str(level) in own for level, own in zip(levels, factors.values(), strict=True)
        )
        every = list(dict.fromkeys(itertools.chain(*factors.values())))
        for name, level in zip(itertools.cycle(factors), levels):
            level = _pick("baseline level", level, every)
            owners = [name] if in_order else [n for n, own in factors.items() if level in own]
            if len(owners) > 1:
                raise ValueError(
                    f"{level!r} is a level of {listing(owners)}; name the factor of each baseline"
                )
            given.append((owners[0], level))
    chosen: dict[str, str] = {}
    for name, level in given:
        if name in chosen:
            raise ValueError(f"the factor {name!r} got two baselines; give it one")
        chosen[name] = _pick(f"level of {name}", level, factors[name])
    moved = {
        name: sorted(own, key=chosen[name].__ne__) if name in chosen else list(own)
        for name, own in factors.items()
    }
    return moved, [name for name in factors if name not in chosen]


def all_pairs(treatments: Sequence[str], references: Sequence[str]) -> Problem:
    """Compare every two treatments that are not references."""
    if not references:
        return Problem(treatments, "all-pairs")
    compared = [name for name in treatments if name not in references]
    if not 2 <= len(compared) <= _MOST_BESIDE_REFERENCE:
        raise ValueError(
            f"all pairs beside a reference need 2 to {_MOST_BESIDE_REFERENCE} other treatments, "
            f"not {len(compared):,}; name no reference, or give factors"
        )
    pairs = itertools.combinations(compared, 2)
    return Problem(treatments, {difference_name(b, a): {b: 1, a: -1} for a, b in pairs})


def _rebase(problem: Problem, baselines: Baselines, arguments: dict[str, Any]) -> list[int]:
    """Reorder the levels in a factorial's arguments, and give each treatment's new index."""
    old = problem.factors
    new = with_baselines(old, baselines)[0]
    if all(list(old[name]) == new[name] for name in old):
        return list(range(len(problem.treatments)))
    digits = not isinstance(arguments["factors"], Mapping)
    before = _treatment_labels(tuple(old.values()), digits)
    after = _treatment_labels(tuple(map(tuple, new.values())), False)
    label_of = dict(zip(itertools.product(*new.values()), after, strict=True))
    renamed = dict(zip(before, map(label_of.get, itertools.product(*old.values())), strict=True))
    excluded = [renamed[label] for label in arguments.get("exclude", ())]
    arguments.update(factors=new, exclude=excluded)
    kept = [*sorted(set(after) - set(excluded), key=after.index), *arguments.get("references", ())]
    index_of = {label: index for index, label in enumerate(kept)}
    return [index_of[renamed.get(label, label)] for label in problem.treatments]


def restated(
    problem: Problem, baselines: Baselines | None, options: dict[str, Any]
) -> tuple[Problem, list[int]]:
    """Change some keywords of a problem, and give each treatment's index in the result."""
    places = list(range(len(problem.treatments)))
    if not (baselines or options):
        return problem, places
    options = dict(options)
    arguments = problem_arguments(problem_document(problem._with_variances(None)))
    arguments["dye_effect"] = problem.dye_effect
    if problem._factors:
        places = _rebase(problem, baselines, arguments) if baselines else places
    else:
        if baselines or {"parametrization", "max_order"} & options.keys():
            raise ValueError("baselines, a parametrization and max_order need factors; give some")
        if "variance_ratios" in options:
            if "pair_variances" in options:
                raise ValueError("give variance_ratios or pair_variances, not both")
            ratios = options.pop("variance_ratios")
            options["pair_variances"] = ratio_variances(ratios, problem._labels)
    if problem.pair_variances is not None:
        order = np.argsort(places)
        variances = problem.pair_variances[np.ix_(order, order)]
        if {"variance_ratios", "pair_variances"} & options.keys():
            arguments["forbid"] = np.argwhere(np.isinf(variances))
        else:
            arguments["pair_variances"] = variances
    changes = None if problem._factors else options.pop("effect_weights", None)
    result = build_problem(arguments | options)
    if changes:
        weights = reweighted(result.weights.copy(), result._contrasts, changes, "effect_weights")
        result = build_problem(arguments | options | {"weights": weights})
    return result, places
