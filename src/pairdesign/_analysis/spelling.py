"""Labels that look like misspellings of one another.

``b7 +`` and ``b7 -``, ``P11wt`` and ``P11mt``, or ``mutant A`` and ``mutant B`` are meant to
differ. So signs, numbers and short words count in full, and only a long word may have a slip.
"""

import difflib
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from .._model.notes import Caution, Note

_TOKEN = re.compile(r"\d+(?:[.,]\d+)?|[^\W\d_]+|[^\w\s.]")
_LONG_WORDS = range(5, 40)
_MOST_PAIRS = 1000
_MOST_NOTES = 5


def _tokens(label: str) -> list[str]:
    text = unicodedata.normalize("NFKD", label[:200].replace("−", "-").replace("–", "-"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\w)-(?=\w)", " ", text)
    return [_number(token) for token in _TOKEN.findall(text.casefold())]


def _number(token: str) -> str:
    """Make 5, 05, 5.0 and 5,0 alike."""
    if not token[0].isdecimal():
        return token
    whole, _, part = token.replace(",", ".").partition(".")
    return f"<{whole.lstrip('0')}.{part.rstrip('0')}>"


def _keys(label: str) -> Iterator[tuple[str, ...]]:
    """Give keys that two labels share if they are the same but for one slip."""
    if re.fullmatch(r"[0-9]+\.[0-9]+E[+-][0-9]+|[0-9]E[+-][0-9]{2}", label):  # as Excel shows it
        label = f"{float(label):g}"
    tokens = _tokens(label)
    yield ("".join(tokens) or label,)
    if remark := re.fullmatch(r"(.*\S) +\([^()]*\)", label[:200]):  # anti-Q7 (lot B)
        yield "remark", "".join(_tokens(remark[1]))
    if not label.isdecimal():
        yield "shape", label.replace("0", "O").replace("1", "l")
    for place, word in enumerate(tokens):
        if word.isalpha() and len(word) in _LONG_WORDS and not re.search("[ivx]{2}$", word):
            before, after = "".join(tokens[:place]), "".join(tokens[place + 1 :])
            for k in range(1, len(word)):
                yield "short", before + word[:k] + word[k + 1 :] + after
                yield (before + word[: k - 1] + word[k] + word[k - 1] + word[k + 1 :] + after,)
                if k < len(word) - 1:
                    yield "other", before + word[:k], word[k + 1 :] + after


def lookalikes(labels: Sequence[str]) -> list[tuple[str, str]]:
    """List the pairs of labels that may be meant as one."""
    whole: dict[str, list[int]] = defaultdict(list)
    shared: dict[tuple[str, ...], set[int]] = defaultdict(set)
    for index, label in enumerate(labels):
        own, *rest = _keys(label)
        whole[own[0]].append(index)
        for key in rest:
            shared[key].add(index)
    groups: list[Iterator[tuple[int, ...]]] = [itertools.combinations(g, 2) for g in whole.values()]
    for key, members in shared.items():
        if len(key) == 1 or key[0] in ("short", "remark"):
            groups.append(itertools.product(members, whole.get(key[-1], ())))
        else:
            groups.append(itertools.combinations(members, 2))
    found = (pair for pair in itertools.chain(*groups) if pair[0] != pair[1])
    pairs = {(min(pair), max(pair)) for pair in itertools.islice(found, _MOST_PAIRS)}
    return [(labels[first], labels[second]) for first, second in sorted(pairs)]


def misspellings(
    labels: Sequence[str], factor: str = "", among: Container[str] | None = None
) -> list[Note]:
    """Warn of the first few lookalikes; with `among`, only where one is in it."""
    pairs = [pair for pair in lookalikes(labels) if among is None or pair[1] in among]
    shown: list[tuple[str, str] | None] = [*pairs[:_MOST_NOTES]]
    if len(pairs) > _MOST_NOTES:
        shown.append(None)
    return [Caution("lookalikes", factor=factor, pair=pair) for pair in shown]


def misspelt(label: str, known: Sequence[str], *, strict: bool = False) -> str | None:
    """Find the known label that an unknown one was probably meant to be.

    Unless `strict`, any near miss counts: the label is known to be wrong or new, and a new
    one, such as a reference, rarely resembles the others.
    """
    for first, second in lookalikes([label, *known]):
        if first == label:
            return second
    if strict:
        return None
    plain = {re.sub(r"[\s_.]", "", name.casefold())[:200]: name for name in known}
    key = re.sub(r"[\s_.]", "", label.casefold())[:200]
    close = difflib.get_close_matches(key, plain, n=1, cutoff=0.66 if len(key) < 5 else 0.75)
    if not close and key.isdecimal():
        close = difflib.get_close_matches(key, [k for k in plain if k.isdecimal()], n=1, cutoff=0.5)
    return plain[close[0]] if close else None
