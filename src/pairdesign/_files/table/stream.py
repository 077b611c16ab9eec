"""Picking a few lines out of a file that is too large to hold."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator

from ..._model.notes import Note
from .source import MAX_BYTES, MAX_LINES, decode, marked_encoding, too_large

MAX_STREAMED = 4 * 2**30


def opening(head: bytes) -> str:
    """Give enough of a file's text to tell its kind, whatever its code page."""
    return head.decode(marked_encoding(head) or "latin-1", "replace").replace("\r", "\n")


def picked_lines(
    head: bytes, rest: Iterator[bytes], start: str, encoding: str | None
) -> tuple[list[tuple[int, str]], list[Note]]:
    """Give the lines that begin with a pattern, and their numbers. No others are kept."""
    # Latin-1 passes bytes through, so that only the lines kept need be valid text.
    marked = marked_encoding(head)
    codec = codecs.getincrementaldecoder(marked or "latin-1")("replace")
    decoder = io.IncrementalNewlineDecoder(codec, translate=True)
    wanted = re.compile(rf"\n((?:{start}).*)", re.IGNORECASE)
    lines: list[tuple[int, str]] = []
    tail, number, streamed, kept = "\n", 0, 0, 0
    for chunk in itertools.chain([head], rest, [b""]):
        text = tail + decoder.decode(chunk, final=not chunk)
        end = text.rindex("\n") if chunk else len(text)
        counted = 0
        for match in wanted.finditer(text, 0, end):
            number += text.count("\n", counted, match.start(1))
            counted = match.start(1)
            lines.append((number, match[1]))
            kept += len(match[1])
        number += text.count("\n", counted, end)
        tail, streamed = text[end:], streamed + len(chunk)
        if streamed > MAX_STREAMED:
            raise too_large(f"{MAX_STREAMED // 2**30} GiB")
        if kept + len(tail) > MAX_BYTES or len(lines) > MAX_LINES:
            raise too_large(f"{MAX_BYTES // 2**20} MiB or {MAX_LINES:,} lines of descriptions")
    notes: list[Note] = []
    for index, (number, line) in enumerate(lines):
        if not (marked or line.isascii()):
            text, guessed = decode(line.encode("latin-1"), encoding, first_line=number)
            lines[index], notes = (number, text), notes or guessed
    return lines, notes
