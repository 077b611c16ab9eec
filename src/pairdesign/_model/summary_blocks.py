"""The blocks that a summary is made of, and their rendering as text and as HTML.

Blocks hold raw text, users' labels included. Only the renderers escape it.
"""

import html
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

_WIDTH = 79
_INDENT = "  "
# Controls, invisible formatting (which can reverse a line), lone surrogates and line breaks.
_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
# Persian, Indic scripts and emoji need the two joiners.
_JOINERS = "\u200c\u200d"

#: Colours are inherited or translucent, so that a notebook's dark theme works too.
STYLE = """\
.pairdesign {line-height: 1.45; max-width: 56em}
.pairdesign table {border-collapse: collapse; margin: .4em 0; table-layout: auto}
.pairdesign table th, .pairdesign table td {
  padding: .15em .8em; text-align: left; vertical-align: top; overflow-wrap: break-word}
.pairdesign table thead th {border-bottom: 1px solid; vertical-align: bottom}
.pairdesign table .number {text-align: right; font-variant-numeric: tabular-nums}
.pairdesign table.facts th {padding-left: 0; white-space: nowrap}
.pairdesign table.facts tbody tr {background: none}
.pairdesign .warnings {border-left: 4px solid #e69f00; background: #e69f0018; padding: .1em 1em}
"""


@dataclass(frozen=True)
class Table:
    """Rows under a header. `align` has ``<`` for a column of text and ``>`` for numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


@dataclass(frozen=True)
class Facts:
    """Named values, one to a line. An empty name continues the one above."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Bullets:
    """A list of remarks."""

    items: Sequence[str]


#: A bare string is a paragraph.
Block = str | Table | Facts | Bullets


@dataclass(frozen=True)
class Section:
    """Blocks under a title. One with no blocks is not shown. `kind` is its HTML class."""

    kind: str
    title: str
    blocks: Sequence[Block]


def printable(text: str) -> str:
    """Spell out, as Python escapes, the characters that would garble a line."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNSAFE and char not in _JOINERS
        else char
        for char in text
    )


def display_width(text: str) -> int:
    """Count the terminal columns that text fills."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )


def _wrapped(text: str, first: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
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
        names = [printable(name) for name, _ in block.rows]
        width = max(map(display_width, names))
        for name, (_, value) in zip(names, block.rows, strict=True):
            yield from _wrapped(value, f"{_INDENT}{_padded(name, width, '<')}  ")
    else:
        rows = [list(map(printable, row)) for row in (block.header, *block.rows)]
        widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            yield (_INDENT + "  ".join(map(_padded, row, widths, block.align))).rstrip()


def render_text(title: str, sections: Iterable[Section]) -> str:
    """Lay sections out for a console."""
    parts = ["\n".join(_wrapped(title, ""))]
    for section in sections:
        if section.blocks:
            body = "\n\n".join("\n".join(_text_lines(block)) for block in section.blocks)
            parts.append(f"{printable(section.title)}\n{body}")
    return "\n\n".join(parts)


def escape(text: str) -> str:
    """Make text safe inside an HTML or SVG element or attribute."""
    return html.escape(printable(text))


def _inline(text: str) -> str:
    # Notebooks typeset whatever lies between TeX delimiters, unless a tag splits them off.
    return escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _html_row(cells: Sequence[str], align: str, tag: str) -> str:
    opening = {"<": f"<{tag}>", ">": f'<{tag} class="number">'}
    pairs = zip(cells, align, strict=True)
    return f"<tr>{''.join(f'{opening[side]}{_inline(cell)}</{tag}>' for cell, side in pairs)}</tr>"


def _html_lines(block: Block) -> Iterator[str]:
    if isinstance(block, str):
        yield f"<p>{_inline(block)}</p>"
    elif isinstance(block, Bullets):
        yield f"<ul>{''.join(f'<li>{_inline(item)}</li>' for item in block.items)}</ul>"
    elif isinstance(block, Facts):
        yield '<table class="facts"><tbody>'
        for name, value in block.rows:
            yield f'<tr><th scope="row">{_inline(name)}</th><td>{_inline(value)}</td></tr>'
        yield "</tbody></table>"
    else:
        yield f"<table><thead>{_html_row(block.header, block.align, 'th')}</thead><tbody>"
        yield from (_html_row(row, block.align, "td") for row in block.rows)
        yield "</tbody></table>"


def section_html(section: Section, heading: str) -> str:
    """Write one section as HTML, with its title in the tag `heading`."""
    if not section.blocks:
        return ""
    lines = [f'<div class="{section.kind}">', f"<{heading}>{_inline(section.title)}</{heading}>"]
    for block in section.blocks:
        lines += _html_lines(block)
    return "\n".join([*lines, "</div>\n"])


def render_html(title: str, sections: Iterable[Section]) -> str:
    """Lay sections out as an HTML fragment for a notebook."""
    return (
        f'<div class="pairdesign tex2jax_ignore mathjax_ignore">\n<style>\n{STYLE}</style>\n'
        f"<h3>{_inline(title)}</h3>\n"
        f"{''.join(section_html(section, 'h4') for section in sections)}</div>"
    )
