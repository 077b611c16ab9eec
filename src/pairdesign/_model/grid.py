"""Choosing combinations of levels by name: the one resolver behind every option."""

import dataclasses
import itertools
from collections.abc import Sequence

from .._base.words import listing

# A word of more parts than any factorial has factors names nothing.
_MOST_PARTS = 40

#: Some levels, as the index of a factor and of a level of it.
_Chosen = list[tuple[int, int]]


@dataclasses.dataclass(frozen=True)
class Grid:
    """Factors, their levels, and the label of every combination, with the last factor fastest."""

    names: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    labels: Sequence[str]

    def having(self, words: Sequence[str]) -> list[str] | None:
        """List the combinations that some words choose together; None if one names no level.

        A word is a level, FACTOR=LEVEL, or levels joined by _. Levels of different factors narrow
        each other, as in strain=I,diet=high, and those of one factor add up.
        """
        wanted: dict[int, set[int]] = {}
        for word in words:
            chosen = self._read(word)
            if chosen is None or len(dict(chosen)) < len(chosen):
                return None
            for factor, level in chosen:
                wanted.setdefault(factor, set()).add(level)
        cells = itertools.product(*(range(len(own)) for own in self.levels))
        return [
            label
            for label, cell in zip(self.labels, cells, strict=True)
            if all(cell[factor] in levels for factor, levels in wanted.items())
        ]

    def is_level(self, word: str) -> bool:
        """Tell whether a word names one level."""
        return len(self._read(word) or ()) == 1

    def _read(self, word: str) -> _Chosen | None:
        every = [
            (factor, index, name, level)
            for factor, (name, own) in enumerate(zip(self.names, self.levels, strict=True))
            for index, level in enumerate(own)
        ]
        hits = [(f, k, name) for f, k, name, level in every if word in (level, f"{name}={level}")]
        if len(hits) > 1:
            owners = listing([name for *_, name in hits])
            raise ValueError(f"{word!r} is a level of {owners}; write it as {hits[0][2]}={word}")
        if hits:
            return [hits[0][:2]]
        if word.count("_") >= _MOST_PARTS:
            return None
        for factor, index, _, level in every:
            if word.startswith(f"{level}_") and (rest := self._read(word[len(level) + 1 :])):
                return [(factor, index), *rest]
        return None
