"""Choosing the treatments of a factorial by their levels, as --exclude and --forbid may."""

import itertools
from collections.abc import Sequence

from .._base.public import internal
from .._base.words import listing
from .._model.problem import Problem


def _levels(problem: Problem, word: str) -> list[tuple[int, int]] | None:
    """Read FACTOR=LEVEL, a level, or levels joined by _, as the indices of factors and levels."""
    every = [
        (factor, index, name, level)
        for factor, (name, own) in enumerate(problem.factors.items())
        for index, level in enumerate(own)
    ]
    hits = [(f, k, name) for f, k, name, level in every if word in (level, f"{name}={level}")]
    if len(hits) > 1:
        owners = listing([name for *_, name in hits])
        raise ValueError(f"{word!r} is a level of {owners}; write it as {hits[0][2]}={word}")
    if hits:
        return [hits[0][:2]]
    for factor, index, _, level in every:
        if (
            word.startswith(level + "_")
            and word.count("_") < 40
            and (rest := _levels(problem, word[len(level) + 1 :]))
        ):
            return [(factor, index), *rest]
    return None


def selected(problem: Problem, words: Sequence[str]) -> list[str]:
    """List the treatments that some words choose. Other words stay, for the library to judge.

    Levels of different factors narrow each other, as in strain=I,diet=high, and those of one
    factor add up. A whole label always stands by itself.
    """
    factors, found, wanted = internal(problem).factors, [], dict[int, set[int]]()

    def having(levels: dict[int, set[int]]) -> list[str]:
        cells = zip(problem.treatments, factors.cells if factors else (), strict=False)
        return [name for name, cell in cells if cell and all(cell[f] in levels[f] for f in levels)]

    for word in words:
        levels = None if word in problem.treatments else _levels(problem, word)
        if not levels:
            found.append(word)
        elif len(levels) == 1:
            wanted.setdefault(levels[0][0], set()).add(levels[0][1])
        else:
            found += (
                having({factor: {level} for factor, level in levels})
                if len(dict(levels)) == len(levels)
                else [word]
            )
    return found + (having(wanted) if wanted else [])


def forbidden_pairs(problem: Problem, pairs: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """Pair each treatment that one word chooses with each that the other does."""
    found = []
    for words in pairs:
        every = list(itertools.product(*(selected(problem, [word]) for word in words)))
        found += [(a, b) for a, b in every if a != b or len(every) == 1]
    return found
