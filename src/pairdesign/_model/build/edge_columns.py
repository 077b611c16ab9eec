"""What the columns of a list of pairs mean, in a file, a DataFrame or a graph."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._base.words import listing

#: The usual names of the two ends, beside a stem with i and j, 1 and 2, a and b, or 0 and 1.
_ENDS = (
    *(("first", "second"), ("from", "to"), ("source", "target"), ("start", "end")),
    *(("u", "v"), ("left", "right"), ("initial", "final"), ("reference", "perturbed")),
)
_MARKS = (("i", "j"), ("1", "2"), ("a", "b"), ("0", "1"))
# Stems that describe the two ends, and name them only if nothing else does.
_DESCRIPTIONS = re.compile(r"index|idx|smiles|charge|file|path|id$|no$|dg|exp")
#: How programs mark a number that they did not get.
MISSING = ("", "na", "nan", "none", "null", "error", "failed", "n/a", "-")
_KINDS = {
    "variance": re.compile(r"var|variances?"),
    "sd": re.compile(
        r"s[de]m?|std(ev|dev|err)?|sigma|deviation|unc|uncertaint(y|ies)|err(or)?|dddg"
    ),
    "score": re.compile(r"(lomap)?scores?|sim|similarity|tanimoto"),
    "cost": re.compile(r"costs?|prices?"),
}


class EdgeColumns(NamedTuple):
    """The places of the columns that matter."""

    #: The labels: two columns, or one where each row is a value by itself.
    ends: tuple[int, ...]
    value: int
    #: "variance", "sd" or "score".
    kind: str
    cost: int | None


def _words(name: str) -> list[str]:
    """Split a header into words, less its unit."""
    bare = re.sub(r"\([^)]*\)|\[[^]]*\]", " ", name[:200])
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", bare).casefold())


def kind_of(name: str) -> str | None:
    """Tell what kind of number a column of this name holds."""
    found = (kind for kind, word in _KINDS.items() if any(map(word.fullmatch, _words(name))))
    return next(found, None)


def end_columns(names: Sequence[str]) -> list[tuple[int, int]]:
    """List the pairs of columns that are named as the two ends."""
    place = {"".join(_words(name)): k for k, name in reversed(list(enumerate(names)))}
    stems = {(name[:-1], name[:-1] + one, name[:-1] + two) for name in place for one, two in _MARKS}
    for name in place:
        stems |= {
            (name[: -len(one)], name, name[: -len(one)] + two)
            for one, two in _ENDS
            if name.endswith(one)
        }
        stems |= {
            (name[len(one) :], name, two + name[len(one) :])
            for one, two in _ENDS
            if name.startswith(one)
        }
    found = {(place[a], place[b]): stem for stem, a, b in stems if a in place and b in place}
    found = {ends: stem for ends, stem in found.items() if not kind_of(names[ends[0]])}
    return sorted(
        [ends for ends in found if not _DESCRIPTIONS.search(found[ends])]
        or [ends for ends in found if "file" in found[ends]]
        or found
    )


def edge_columns(
    names: Sequence[str], textual: Sequence[int], *, single: bool = False
) -> EdgeColumns:
    """Choose the columns, given those that hold text. With `single`, one of labels is enough."""
    kinds = {k: kind for k, name in enumerate(names) if (kind := kind_of(name))}
    costs = [k for k, kind in kinds.items() if kind == "cost"]
    values = [k for k in kinds if k not in costs]
    values = [k for k in values if kinds[k] != "score"] or values
    if len(values) != 1 or len(costs) > 1:
        several = [repr(names[k]) for k in (costs if len(costs) > 1 else values)]
        raise ValueError(
            f"the columns {listing(several)} could each be meant; keep one, or rename the others"
            if several
            else f"none of the columns ({listing([repr(n) for n in names if n])}) says how precise "
            "a pair is; name one 'variance', 'sd', 'uncertainty' or 'score'"
        )
    named: Sequence[tuple[int, ...]] = end_columns(names)
    others = [k for k, name in enumerate(names) if name and k not in kinds]
    if not named:
        labels = [k for k in others if k in textual]
        labels = labels if len(labels) == 2 or (single and len(labels) == 1) else others
        named = [tuple(labels)] if len(labels) == 2 or (single and len(labels) == 1) else []
    if len(named) != 1:
        options = [" with ".join(repr(names[k]) for k in ends) for ends in named]
        fault = (
            f"{listing(options)} could each name the pairs"
            if named
            else "no two columns are named as a pair"
        )
        raise ValueError(
            f"{fault}; call the two that do 'first' and 'second', and rename any others"
        )
    return EdgeColumns(named[0], values[0], kinds[values[0]], costs[0] if costs else None)


def as_variance(value: float, kind: str) -> float:
    """Convert a column's number. A score of 0 leaves a pair that cannot be measured."""
    if kind == "score":
        return 1 / value if value else math.inf
    return value * abs(value) if kind == "sd" else value
