"""Contrasts written as limma's makeContrasts takes them, such as ``(d-c)-(b-a)``.

They are parsed, and never evaluated as code. A label may look like a number, as ``01`` does, so
each product works out which of its factors holds the treatments.
"""

import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..._base.checks import unknown

_SIGNS = "+-*/(),="
_NUMBER = re.compile(r"(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?")
_WORD = re.compile(rf"[^\s`{re.escape(_SIGNS)}]+")
_END = re.compile(rf"\s*(?:[{re.escape(_SIGNS)}]|$)")
_DEEPEST = 50


class _Value(NamedTuple):
    """What some text could mean: a number, coefficients by label, or either."""

    number: Fraction | None
    coefficients: dict[str, Fraction] | None


def split_formulas(text: str) -> Iterator[tuple[str, str]]:
    """Give the name and the formula of each contrast in ``name=formula, formula``."""
    for part in re.findall(r"(?:`[^`]*`|[^,])+", text) or [text]:
        named = re.fullmatch(r"([^=`]+)=(.*)", part, re.DOTALL)
        yield (named[1].strip(), named[2]) if named else (part.strip(), part)


def formula_labels(formula: str) -> list[str]:
    """List the words of a formula that can only be labels."""
    tokens = _tokens(formula, ())
    return [name for token in tokens if isinstance(token, _Value) for name in token[1] or ()]


def quoted_label(label: str) -> str:
    """Write a label so that a formula reads it as one."""
    return label if _WORD.fullmatch(label) and not _NUMBER.fullmatch(label) else f"`{label}`"


def parse_formula(formula: str, labels: Sequence[str]) -> dict[str, float]:
    """Give the coefficient of each treatment that a formula names."""
    try:
        tokens = [*_tokens(formula, labels), ""][::-1]
        coefficients = _sum(tokens, 0).coefficients
        if tokens[-1]:
            raise ValueError("it goes on after its end; look for a stray bracket or a missing sign")
        if coefficients is None:
            raise ValueError(
                "each term needs one treatment; put a label that looks like a number in backticks"
            )
        return {label: float(value) for label, value in coefficients.items()}
    except (ValueError, OverflowError) as error:
        raise ValueError(f"cannot read the contrast {formula.strip()[:80]!r}: {error}") from None


def _tokens(formula: str, labels: Sequence[str]) -> Iterator[_Value | str]:
    text, known = formula.replace("−", "-").strip(), set(labels)
    odd = sorted((label for label in labels if not _WORD.fullmatch(label)), key=len, reverse=True)
    while text:
        whole = (own for own in odd if text.startswith(own) and _END.match(text, len(own)))
        number, word = _NUMBER.match(text), _WORD.match(text)
        if quoted := re.match("`([^`]+)`", text):
            used, label = quoted[0], quoted[1]
        elif label := next(whole, ""):
            used = label
            if word and word[0] in known and _END.match(text, word.end()):
                raise ValueError(f"{used!r} is a label, and so is its start; put each in backticks")
        elif number and (not word or number.end() >= word.end()):
            used = label = number[0]
            yield _Value(Fraction(used), {used: Fraction(1)} if used in known else None)
            text = text[len(used) :].lstrip()
            continue
        elif word:
            used = label = word[0]
            # R puts an X before a name that starts with a digit.
            label = (
                label[1:]
                if label not in known and label[0] == "X" and label[1:] in known
                else label
            )
        else:
            yield text[0]
            text = text[1:].lstrip()
            continue
        if labels and label not in known:
            raise unknown("treatment", label, labels)
        yield _Value(None, {label: Fraction(1)})
        text = text[len(used) :].lstrip()


def _scaled(value: _Value, factor: Fraction) -> _Value:
    number, own = value
    scaled = None if own is None else {label: factor * part for label, part in own.items()}
    return _Value(None if number is None else factor * number, scaled)


def _sum(tokens: list[_Value | str], depth: int) -> _Value:
    number, total = _product(tokens, depth)
    while tokens[-1] in ("+", "-"):
        term = _product(tokens, depth)
        number = None if number is None or term.number is None else number + term.number
        if total is None or term.coefficients is None:
            total = None
        else:
            total |= {k: total.get(k, 0) + part for k, part in term.coefficients.items()}
    return _Value(number, total)


def _product(tokens: list[_Value | str], depth: int) -> _Value:
    factors = [_factor(tokens, depth)]
    while tokens[-1] in ("*", "/"):
        divides, value = tokens.pop() == "/", _factor(tokens, depth)
        if divides and not value.number:
            raise ValueError("it can divide only by a number other than 0")
        factors.append(_Value(1 / value.number, None) if divides and value.number else value)
    holders = [value for value in factors if value.number is None]
    if len(holders) > 1:
        raise ValueError("it multiplies treatments; a contrast only adds and subtracts them")
    holders = holders or [value for value in factors if value.coefficients is not None]
    numbers = math.prod((v.number for v in factors if v.number is not None), start=Fraction(1))
    if len(holders) != 1:  # Several could be labels: that matters only if no other term holds one.
        return _Value(numbers, None)
    rest = (v.number for v in factors if v is not holders[0] and v.number is not None)
    return _scaled(holders[0], math.prod(rest, start=Fraction(1)))


def _factor(tokens: list[_Value | str], depth: int) -> _Value:
    sign = Fraction(1)
    while tokens[-1] in ("+", "-"):
        sign *= -1 if tokens.pop() == "-" else 1
    if tokens[-1] == "(" and depth < _DEEPEST:
        tokens.pop()
        value = _sum(tokens, depth + 1)
        if tokens[-1] != ")":
            raise ValueError("a bracket is not closed, or a sign is missing")
        tokens.pop()
        return _scaled(value, sign)
    if isinstance(token := tokens.pop(), str):
        raise ValueError(
            f"a treatment or a number must stand {f'before {token!r}' if token else 'last'}"
        )
    return _scaled(token, sign)
