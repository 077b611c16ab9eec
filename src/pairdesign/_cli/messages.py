"""Rewording the library's messages for someone who typed flags, not keywords."""

import os
import re
from collections.abc import Sequence

from .options import flag_for

# These are never ordinary English, so they can be replaced wherever they stand.
_KEYWORDS = (
    "dye_effect|effect_size|effect_weights|max_order|max_repeats|max_slides|max_uses|n_slides"
    "|pair_variances|survive_loss|time_limit|variance_ratios?"
)
# These are keywords only before "=", or as the subject of a complaint.
_WORDS = "alpha|existing|forbid|method|power|prove|rng|sigma|tol|weights|workers"
_PATTERN = re.compile(
    rf"(?<![\w/\\'\"-])(?P<keyword>{_KEYWORDS}|(?:{_WORDS})(?==)"
    rf"|^(?:{_WORDS})(?= (?:must|needs|pairs) ))(?![\w/\\])"
    r"""(?:=(?P<value>True|[0-9]+(?:\.[0-9]+)?|"[\w-]+"|'[\w-]+')?)?"""
)
# The solvers list the limits in force by their keywords.
_LISTED = re.compile(
    r"(?:(?<=honour )|(?<=under )|(?<=[a-z], ))(?P<keyword>existing|prove)(?=[,;])"
)
_RENAMED = {"n_slides": "slides", "rng": "seed", "variance_ratio": "technical_replication"}


def in_flags(message: str, words: Sequence[str] = ()) -> str:
    """Turn max_uses=2 into --max-uses 2, unless it is part of the `words` that were typed."""
    typed = [word for word in words[1:] if not word.startswith("--")]

    def replace(match: re.Match[str]) -> str:
        keyword, value = match["keyword"], match.groupdict().get("value")
        if any(keyword in word for word in typed):
            return match[0]
        flag = flag_for(_RENAMED.get(keyword, keyword))
        return flag if value in (None, "True") else flag + " " + value.strip("\"'")

    message = message.replace("ask it to prove", "add --prove")
    return _PATTERN.sub(replace, _LISTED.sub(replace, message))


def describe(error: BaseException, words: Sequence[str] = ()) -> str:
    """Put an error in one message."""
    if isinstance(error, MemoryError):
        return "there is not enough memory; use fewer treatments, slides or --workers"
    if isinstance(error, OSError) and error.strerror:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str) else ""
        return place + error.strerror
    return in_flags(str(error), words)
