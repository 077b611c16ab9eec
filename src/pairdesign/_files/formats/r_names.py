"""Names that R leaves alone."""

import re
import unicodedata
from collections.abc import Sequence

# R's reserved words, and what read.table would turn into a logical, a number or NA.
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|next|break|in|NULL|NA_(integer|real|character|complex)_"
    r"|T|F|i|NAi?|(?i:true|false|(inf|infinity|nan)i?)"
)
_VALID = re.compile(r"[A-Za-z][A-Za-z0-9._]*")
_LONGEST_NAME = 200


def _ascii(character: str) -> str:
    if character.isascii():
        return character
    if unicodedata.combining(character):
        return ""
    name = unicodedata.name(character, "")
    return name.split()[-1].lower() if name.startswith("GREEK") else "."


def _r_name(label: str) -> str:
    name = label
    if not _VALID.fullmatch(name):
        name = "".join(map(_ascii, unicodedata.normalize("NFKD", label.replace("−", "-"))))
        name = re.sub(r"(?<=[A-Za-z0-9])-(?=[A-Za-z0-9])", ".", name)
        name = name.replace("+", "plus").replace("-", "minus")
        name = re.sub(r"[^A-Za-z0-9_]+", ".", name).strip(".")
    name = name[:_LONGEST_NAME]
    return name if _VALID.fullmatch(name) and not _RESERVED.fullmatch(name) else f"X{name}"


def r_names(labels: Sequence[str]) -> list[str]:
    """Give each label a distinct, valid R name. A label that is one already keeps it.

    Targets files are matched to their stored problem through these names, so the rules are
    part of the format.
    """
    wanted = [_r_name(label) for label in labels]
    owners = {name: k for k, name in reversed(list(enumerate(wanted))) if name == labels[k]}
    taken = set(wanted)
    suffixes: dict[str, int] = {}
    names = []
    for index, stem in enumerate(wanted):
        name = stem
        if owners.setdefault(stem, index) != index:
            while name in taken:
                suffixes[stem] = suffixes.get(stem, 1) + 1
                name = f"{stem}.{suffixes[stem]}"
            taken.add(name)
        names.append(name)
    return names
