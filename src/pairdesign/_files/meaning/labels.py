"""What a label is made of: levels, and perhaps the number of a sample."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from ..._model.tables.cells import folded

_REFERENCE = re.compile(
    r"(common|universal|pooled)?(ref|reference|pool|pooled)(pool|rna|sample)?|uhrr?"
)
_REPLICATE = r"(?:bio(?:logical)?[ _.-]?)?rep(?:l|licate)?"
_NUMBERED = re.compile(
    rf"(.*?[^\s_.,#(-])([\s_.,(-]+(?:{_REPLICATE}|b?r)|(?-i:Rep)|(?<=\d)rep)?"
    r"[\s_.,#(-]*(?<!\d)([0-9]{1,9})((?-i:[abfmFM]))?\)?",
    re.IGNORECASE,
)
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+|[+−-]")
# With one of these, a label is not of the level that it contains.
_NEGATIONS = frozenset(("no", "non", "not", "un", "without", "minus", "anti", "-", "−"))
_LONGEST = 300

#: What a label holds beside its levels.
Rest = Literal["", "number", "words"]


class Numbered(NamedTuple):
    """A label that ends in a number."""

    stem: str
    number: int
    #: Whether it calls the number a replicate's, as ``wt_rep2`` does.
    replicate: bool
    #: A letter after the number, as a sex may be in ``oak11f``.
    letter: str = ""


def is_reference_word(label: str) -> bool:
    """Tell whether a label is a usual name for a common reference."""
    return bool(_REFERENCE.fullmatch(folded(label)))


def numbered(label: str, letters: bool = False) -> Numbered | None:
    """Split ``drug.1``, ``oak2`` or ``ctl_r3``; with `letters`, ``oak11f`` too."""
    match = _NUMBERED.fullmatch(label) if len(label) < _LONGEST else None
    if not match or not (match[2] or any(map(str.isalpha, match[1]))):
        return None
    minutes = match[4] == "m" and not label[match.end(1)].isdigit()  # wt_30m
    if match[4] and (minutes or not letters):
        return None
    return Numbered(match[1], int(match[3]), bool(match[2]), match[4] or "")


def crossed_parts(labels: Sequence[str]) -> dict[str, list[str]]:
    """Give the factors of labels such as ``A_0h``, if they hold every combination of levels."""
    for gap in "_.- ":
        parts = [label.split(gap) for label in labels if not is_reference_word(label)]
        if len({*map(len, parts)}) == 1 and len(parts[0]) > 1:
            levels = [list(dict.fromkeys(own)) for own in zip(*parts, strict=True)]
            sound = all(len(own) > 1 and all(own) for own in levels)
            if sound and math.prod(map(len, levels)) == len(parts):
                return {f"factor{k}": own for k, own in enumerate(levels, 1)}
    return {}


def words(text: str) -> tuple[str, ...]:
    """Split a label at separators, and where case changes or letters meet digits."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\w)-(?=\w)|\s-\s", " ", text[:_LONGEST])
    return tuple(_TOKEN.findall(text.casefold()))


class Parts:
    """Finds a level of each of some factors inside a longer label, as ``A`` is in ``A_0h``."""

    def __init__(self, factors: Mapping[str, Sequence[str]]) -> None:
        self._levels: dict[str, dict[tuple[str, ...], list[str]]] = {name: {} for name in factors}
        for name, levels in factors.items():
            for level in levels:
                self._levels[name].setdefault(words(level), []).append(level)

    def find(self, label: str, factors: Sequence[str]) -> tuple[list[str], Rest] | None:
        """Give one level for each factor and what else the label holds; None if that is unclear."""
        if len(factors) == 1 and label in self._levels[factors[0]].get(words(label), ()):
            return [label], ""
        split = numbered(label, letters=True)
        stem = self._search(split.stem, factors) if split else None
        if stem and not stem[1]:
            return stem[0], "number"
        apart = split and not label[len(split.stem)].isdigit()
        return self._search(label, factors) or (stem if apart else None)

    def _search(self, label: str, factors: Sequence[str]) -> tuple[list[str], Rest] | None:
        own, found = words(label), []
        rest = set(range(len(own)))
        for name in factors:
            levels = self._levels[name]
            spans = [
                {*range(start, start + size)}
                for size in {*map(len, levels)} - {0}
                for start in range(len(own) - size + 1)
                if own[start : start + size] in levels
            ]
            longest = [span for span in spans if not any(span < other for other in spans)]
            hits = {level for span in longest for level in levels[own[min(span) : max(span) + 1]]}
            if len(hits) != 1 or not longest[0] <= rest:
                return None
            rest -= longest[0]
            found.append(hits.pop())
        if any(own[k] in _NEGATIONS or is_reference_word(own[k]) for k in rest):
            return None
        return found, "words" if rest else ""
