"""The same treatments under other baselines."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.checks import ordered, unknown
from ..._base.public import internal
from ..._base.words import listing, option
from ..._model.effects.factors import treatment_labels
from ..._model.problem import Problem, problem_from
from ..._model.tables.cells import clean

Baselines = Mapping[str, str] | Sequence[str]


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


def rebased(
    problem: Problem, baselines: Baselines | None, changes: dict[str, Any]
) -> tuple[Problem, list[int]]:
    """Change a problem's baselines and keywords, and give each treatment's index in the result."""
    old, spec = problem.factors, internal(problem).spec
    if baselines and not old:
        raise ValueError(f"{option('baselines')} need factors; give some")
    new = with_baselines(old, baselines)[0]
    if all(list(old[name]) == new[name] for name in old):
        problem = problem_from(spec.supplied(**changes)) if changes else problem
        return problem, list(range(len(problem.treatments)))
    before = treatment_labels(tuple(old.values()), digits=not isinstance(spec.factors, Mapping))
    after = treatment_labels(tuple(map(tuple, new.values())), digits=False)
    label_of = dict(zip(itertools.product(*new.values()), after, strict=True))
    renamed = dict(zip(before, map(label_of.get, itertools.product(*old.values())), strict=True))
    excluded = {renamed[str(label)] for label in spec.exclude}
    kept = [*(label for label in after if label not in excluded), *spec.controls, *spec.references]
    index_of = {label: index for index, label in enumerate(kept)}
    places = [index_of[renamed.get(label) or label] for label in problem.treatments]
    order, ratios = np.argsort(places), spec.variance_ratios
    noise: dict[str, Any] = {"pair_variances": None, "forbid": None}
    if problem.pair_variances is not None:
        noise["pair_variances"] = problem.pair_variances[np.ix_(order, order)]
        if ratios is not None:  # Shared samples need the ratios themselves.
            forbid = np.argwhere(np.isinf(noise["pair_variances"]))
            noise = {"variance_ratios": np.asarray(ratios)[order], "forbid": forbid}
    spec = spec.replace(factors=new, exclude=list(excluded), **noise)
    return problem_from(spec.supplied(**changes)), places
