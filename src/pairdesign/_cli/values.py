"""Turning the words of a command line into numbers, names and factors.

Only the spelling is checked here. The library decides whether a value makes sense.
"""

import math
import os
import re
import shlex
import unicodedata
from collections.abc import Sequence

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_DECIMAL = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|nan)"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.IGNORECASE | re.ASCII)
_FACTOR_FORMS = "write level counts as 3x4 or 2^4, or each factor as name=level,level"


def quoted(text: str) -> str:
    """Quote what the user typed, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def for_shell(word: str, windows: bool = os.name == "nt") -> str:
    """Quote a word for the system's shell. cmd.exe and PowerShell act on ^, <, & and a comma."""
    if not windows:
        return shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'


def number(text: str) -> float:
    """Read a decimal or a fraction such as 1/3."""
    match = _NUMBER.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{quoted(text)} is not a number; write it like 2, 0.5, 1e-3 or 1/3")
    divisor = float(match[2] or 1)
    if divisor == 0:
        raise ValueError(f"{quoted(text)} divides by zero")
    return float(match[1]) / divisor


def numbers(text: str) -> list[float]:
    """Read numbers with commas between them."""
    return [number(part) for part in text.split(",")]


def integer(text: str) -> int:
    """Read a whole number."""
    if not re.fullmatch(r"[+-]?[0-9]+", text.strip()):
        raise ValueError(f"{quoted(text)} is not a whole number")
    if len(text) > 100:
        raise ValueError(f"{quoted(text)} is too large")
    return int(text.strip())


def name(text: str) -> str:
    """Read one label, without the spaces around it."""
    label = text.strip()
    if not label:
        raise ValueError("a name is blank; look for a stray comma, or a space after one")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in label):
        raise ValueError(
            f"{quoted(label)} holds a control character, or bytes that are not text; retype it"
        )
    return label


def names(text: str) -> list[str]:
    """Read labels with commas between them."""
    return [name(part) for part in text.split(",")]


def pair(text: str) -> tuple[str, str]:
    """Read the two treatments of a pair."""
    labels = names(text)
    if len(labels) != 2:
        raise ValueError(
            f"{quoted(text)} is not a pair; write two treatments as A,B, "
            "and repeat the option for each pair"
        )
    return labels[0], labels[1]


def setting(text: str) -> tuple[str, str]:
    """Read ROLE=NAME or NAME=VALUE. What follows the first = may be anything, or empty."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise ValueError(f"{quoted(text)} needs a name, then =, then a value, as in sd=error")
    return key.strip(), value.strip()


def assignments(text: str) -> list[tuple[str, str]]:
    """Split NAME=NUMBER,NAME=NUMBER. A name may itself hold commas and equals signs."""
    found: list[tuple[str, str]] = []
    pending: list[str] = []
    for part in text.split(","):
        key, equals, value = part.rpartition("=")
        if equals and _NUMBER.fullmatch(value.strip()):
            found.append((name(",".join([*pending, key])), value))
            pending = []
        else:
            pending.append(part)
    if pending:
        raise ValueError(f"{quoted(','.join(pending))} is not of the form NAME=NUMBER")
    return found


def _distinct(entries: Sequence[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in entries:
        if key in found:
            raise ValueError(f"{quoted(key)} is a duplicate name; give each one once")
        found[key] = value
    return found


def named_numbers(text: str) -> dict[str, float]:
    """Read a number for each of some names."""
    return {key: number(value) for key, value in _distinct(assignments(text)).items()}


def ratios(text: str) -> object:
    """Read one number, or one per treatment, in order or by label."""
    return named_numbers(text) if "=" in text else one_or_each(numbers(text))


def number_or_infinity(text: str) -> float:
    """Read a number, or Inf as R prints it."""
    return float("inf") if text.strip().casefold() in ("inf", "infinity") else number(text)


def one_or_each(items: Sequence[object]) -> object:
    """Take a list of one as a value for all."""
    return items[0] if len(items) == 1 else items


def seed(text: str) -> int:
    """Read the seed of a search."""
    if (value := integer(text)) < 0:
        raise ValueError(f"a seed must be 0 or more, not {value}")
    return value


def caps(text: str) -> int | dict[str, int]:
    """Read one cap for all treatments, or caps by label."""
    if "=" not in text:
        return integer(text)
    return {key: integer(value) for key, value in _distinct(assignments(text)).items()}


def path(text: str) -> str:
    """Read a file name. Shells leave the ~ of --output=~/plan.txt alone."""
    if not text.strip() or any(unicodedata.category(letter) == "Cc" for letter in text):
        raise ValueError(f"{quoted(text)} is not a file name")
    if text == "-":
        raise ValueError("give a file name, not '-'; --json prints to standard output")
    return os.path.expanduser(text)


def sizes(text: str) -> list[int]:
    """Read numbers of slides: 12,18,24 or 12-30, or 12-48:6 for every sixth."""
    from .._base.checks import slide_count

    found: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"([0-9]+)(?:[-–]([0-9]+)(?::([0-9]+))?)?", part.strip())
        if not match:
            raise ValueError(
                f"{quoted(part)} is not a size or a range; "
                "write 12,18,24 or 12-30, or 12-48:6 for every sixth"
            )
        first, last = (slide_count(integer(end)) for end in (match[1], match[2] or match[1]))
        step = integer(match[3] or "1")
        if last < first or step == 0:
            raise ValueError(f"{quoted(part)} does not rise; write it like 12-30 or 12-48:6")
        found.update(range(first, last + 1, step))
    return sorted(found)


def amounts(text: str) -> list[float]:
    """Read sums of money: 40,62.5 or 1000-5000:500 for every 500."""
    found = []
    for part in text.split(","):
        if not (match := re.fullmatch(r"([0-9.]+)[-–]([0-9.]+)(?::([0-9.]+))?", part.strip())):
            found.append(number(part))
            continue
        first, last, step = (number(own or "1") for own in match.groups())
        if not (step > 0 and 0 <= (last - first) / step <= 1000):
            raise ValueError(
                f"{quoted(part)} must rise in at most 1,000 steps; write it like 1000-5000:500"
            )
        found += [first + step * k for k in range(int((last - first) / step + 1e-9) + 1)]
    return found


def _level_counts(text: str) -> list[int]:
    """Read 2^2x4 as [2, 2, 4], and refuse a huge one before it is written out."""
    from .._base.checks import check_treatment_count

    digits = str.maketrans(_SUPERSCRIPTS, "0123456789")
    plain = re.sub(f"[{_SUPERSCRIPTS}]+", lambda run: "^" + run[0].translate(digits), text)
    counts: list[int] = []
    for term in re.split("[xX×]", plain):
        match = re.fullmatch(r"([0-9]+)(?:\s*\^\s*([0-9]+))?", term.strip())
        if not match:
            hint = "; to read a layout, use pairdesign evaluate" if os.path.isfile(text) else ""
            if not hint and re.search(r"\w[, ]+\w", text):
                words = re.findall(r"[\w.+-]+", text[:60])
                meant = (
                    "x".join(words)
                    if "".join(words).isdecimal()
                    else "--treatments " + ",".join(words)
                )
                hint = f"; did you mean {meant}?"
            raise ValueError(f"cannot read the factors {quoted(text)}; {_FACTOR_FORMS}{hint}")
        count, repeats = integer(match[1]), integer(match[2] or "1")
        if count < 2:
            raise ValueError(
                f"{quoted(text)} has a factor with {count} level{'' if count else 's'}; "
                "give it at least 2, or leave it out"
            )
        if repeats == 0:
            raise ValueError(f"{quoted(text)} has a power of 0; leave that term out")
        counts += [count] * min(repeats, 64)
    check_treatment_count(math.prod(counts[:64]))
    return counts


def parse_factors(words: Sequence[str]) -> list[int] | dict[str, list[str] | int]:
    """Read the `factors` of `factorial` from words such as 3x4, or strain=a,b diet=c,d."""
    if not any("=" in word for word in words):
        return _level_counts(" ".join(words))
    entries = []
    for word in words:
        factor, equals, levels = word.partition("=")
        if not equals:
            raise ValueError(
                f"{quoted(word)} has no factor name, but others do; write each factor as "
                "name=level,level with no spaces, or as name=3 for three numbered levels"
            )
        entries.append((name(factor), levels))
    return {
        factor: integer(levels) if re.fullmatch("[0-9]+", levels.strip()) else names(levels)
        for factor, levels in _distinct(entries).items()
    }


def baselines(words: list[str]) -> list[str] | dict[str, str]:
    """Read the words of --baselines, which are levels or FACTOR=LEVEL."""
    if not any("=" in word for word in words):
        return words
    named = {}
    for word in words:
        factor, equals, level = map(str.strip, word.partition("="))
        if not equals or factor in named:
            raise ValueError("--baselines needs FACTOR=LEVEL once for each factor, or only levels")
        named[factor] = level
    return named


def sheet_factors(words: Sequence[str]) -> dict[str, list[str] | None]:
    """Read columns of a sheet, each as NAME or as NAME=LEVEL,LEVEL."""
    parts = [word.partition("=") for word in words]
    found = _distinct([(name(column), equals + levels) for column, equals, levels in parts])
    return {column: names(rest[1:]) if rest else None for column, rest in found.items()}


def adjusted(words: Sequence[str]) -> dict[str, str | None]:
    """Read the words of --adjust, each NAME, NAME=category or NAME=slope."""
    parts = [word.partition("=") for word in words]
    found = _distinct([(name(column), kind.strip()) for column, _, kind in parts])
    return {column: kind or None for column, kind in found.items()}
