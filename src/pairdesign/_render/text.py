"""Blocks as text for a console, in ASCII apart from the user's own labels."""

import textwrap
from collections.abc import Iterator, Sequence

from .._base.words import display_width, visible
from .._model.tables.roles import Reading
from .blocks import Block, Bullets, Facts, View
from .read_as import all_sections

_WIDTH = 79
_INDENT = "  "


def _wrapped(text: str, first: str) -> list[str]:
    return textwrap.wrap(
        visible(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * display_width(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _padded(text: str, width: int, align: str) -> str:
    padding = " " * (width - display_width(text))
    return text + padding if align == "<" else padding + text


def _text_lines(block: Block) -> Iterator[str]:
    if isinstance(block, str):
        yield from _wrapped(block, _INDENT)
    elif isinstance(block, Bullets):
        for item in block.items:
            yield from _wrapped(item, _INDENT + "- ")
    elif isinstance(block, Facts):
        names = [visible(name) for name, _ in block.rows]
        width = max(map(display_width, names))
        for name, (_, value) in zip(names, block.rows, strict=True):
            yield from _wrapped(value, f"{_INDENT}{_padded(name, width, '<')}  ")
    else:
        rows = [list(map(visible, row)) for row in (block.header, *block.rows)]
        widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            yield (_INDENT + "  ".join(map(_padded, row, widths, block.align))).rstrip()


def render_text(view: View, readings: Sequence[Reading] | None = None) -> str:
    """Lay a result out for a console."""
    head = [*_wrapped(view.title, ""), *_wrapped(view.answer(), "")]
    parts = ["\n".join(head)] if view.title else []
    for section in all_sections(view, readings):
        if section.blocks:
            body = "\n\n".join("\n".join(_text_lines(block)) for block in section.blocks)
            parts.append(f"{visible(section.title)}\n{body}")
    return "\n\n".join(parts)
