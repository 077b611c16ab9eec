"""What the name of a column says, in a table of pairs or of known values."""

import re
from collections.abc import Sequence
from statistics import NormalDist

from .cells import folded

#: The usual names of the two ends, beside a stem with i and j, 1 and 2, a and b, or 0 and 1.
_ENDS = (
    *(("first", "second"), ("from", "to"), ("source", "target"), ("start", "end")),
    *(("u", "v"), ("left", "right"), ("initial", "final"), ("reference", "perturbed")),
)
_MARKS = (("i", "j"), ("1", "2"), ("a", "b"), ("0", "1"))
# Stems that describe the two ends, and name them only if nothing else does.
_DESCRIPTIONS = re.compile(r"index|idx|smiles|charge|file|path|id$|no$|dg|exp")
# The first that fits a name is its kind. An "error" or an "uncertainty" counts as an SD.
_KINDS = {
    "ci": r"ci|confidence interval|conf int|interval|(68|90|95|99) (conf|confidence)"
    r"|(lower|upper) (68|9[059])|(68|9[059]) (lower|upper)|^[23] (sigma|sd|se|σ)$",
    "variance": r"var|variances?",
    "se": r"sem?|stderr(or)?|(std|standard) err(or)?",
    "sd": r"sd|sdm|std(ev|dev)?|sigma|deviation|unc|uncertaint(y|ies)|err(or)?|dddg",
    "score": r"(lomap)?scores?|sim|similarity|tanimoto",
    "cost": r"costs?|prices?",
}
# The surest first.
_VALUES = ("ddg", "dg|freenrg|free energy", "value|estimate|difference|diff|mean|logfc|fep")
_ORIGINS = {
    "experimental": r"exp|expt|exptl|experiment(al)?|unsigned|mue|rmse",
    "fitted": r"mle|cc|ccc|wcc|fit|fitted|cycle closure",
    "predicted": r"pred|predicted",
}
_UNITS = {"kcal/mol": r"kcal(mol|permole?)?", "kJ/mol": r"kj(mol|permole?)?", "kT": r"kb?t"}
#: The size of each unit that can be converted, in kJ/mol.
UNIT_SIZES = {"kcal/mol": 4.184, "kJ/mol": 1.0}


def _words(name: str, brackets: bool = False) -> list[str]:
    """Split a header into words, with or without what it has in brackets."""
    text = re.sub("[Δ∆δ]", "d", name[:200]).replace("ddG", "ddg")
    if not brackets:
        text = re.sub(r"\([^)]*\)|\[[^]]*\]", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())


def says(name: str, pattern: str, brackets: bool = True) -> bool:
    """Tell whether a name holds some words."""
    return bool(re.search(rf"\b({pattern})\b", " ".join(_words(name, brackets))))


def kind_of(name: str) -> str | None:
    """Tell what kind of precision, or a cost, a column of this name holds."""
    kinds = [kind for kind, words in _KINDS.items() if says(name, words, brackets=False)]
    if kinds[:1] == ["sd"]:  # Brackets may say which: "error (95% CI)", "uncertainty (SEM)".
        if re.search(r"(68|9[059]) ?%", name):
            return "ci"
        kinds = [kind for kind, words in _KINDS.items() if says(name, words)]
    if says(name, "message|msg|type|code|log|path|file", brackets=False) and kinds == ["sd"]:
        return None
    return next(iter(kinds), None)


def is_spread(name: str) -> bool:
    """Tell a column that is called a standard deviation from one that is just an error."""
    return says(name, "sd|std(ev|dev)?|deviation")


def value_rank(name: str) -> int | None:
    """Tell how surely a column holds the measured values: 0 is the surest."""
    found = (k for k, words in enumerate(_VALUES) if says(name, words, brackets=False))
    return next(found, None)


def is_error_of(name: str, header: Sequence[str], single: bool) -> bool:
    """Tell whether a name such as expt_dDG is the error of another column, expt_DG."""
    own = ["dg" if word == "ddg" else word for word in _words(name)]
    return own != _words(name) and (single or "dDG" in name) and own in map(_words, header)


def origin_of(name: str) -> str | None:
    """Tell a column of experiments, or of a fit to the runs, from one of the runs themselves."""
    return next((origin for origin, words in _ORIGINS.items() if says(name, words)), None)


def unit_in(name: str) -> str:
    """Give the unit of energy that a name or a cell states, if any."""
    return next((unit for unit, words in _UNITS.items() if says(name, words)), "")


def interval_reach(name: str) -> float | None:
    """Give the half-width in standard deviations that a name states, as 95% or 2 sigma do."""
    words = _words(name, True)
    if levels := [int(word) for word in words if re.fullmatch("[5-9][0-9]", word)]:
        return NormalDist().inv_cdf(0.5 + levels[0] / 200)
    return float(words[0]) if says(name, "^[23] (sigma|sd|se|σ)") else None


def interval_in_sds(name: str, whole: bool) -> float:
    """Give an interval's half-width, or its `whole` width, in standard deviations."""
    half = interval_reach(name) or NormalDist().inv_cdf(0.975)
    whole = whole or (says(name, "width") and "half" not in folded(name))
    return 2 * half if whole else half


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
