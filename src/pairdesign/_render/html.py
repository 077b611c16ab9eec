"""Blocks as HTML."""

import html
from collections.abc import Iterator, Sequence

from .._base.words import visible
from .blocks import BLANK, Block, Bullets, Facts, Section, View
from .read_as import all_sections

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


def escape(text: str) -> str:
    """Make text safe inside an HTML or SVG element or attribute."""
    return html.escape(visible(text))


def _inline(text: str) -> str:
    # Notebooks typeset whatever lies between TeX delimiters, unless a tag splits them off.
    return escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _html_row(cells: Sequence[str], align: str, tag: str) -> str:
    opening = {"<": f"<{tag}>", ">": f'<{tag} class="number">'}
    parts = (
        f'<{tag} class="blank">' if cell is BLANK else opening[side] + _inline(cell)
        for cell, side in zip(cells, align, strict=True)
    )
    return f"<tr>{''.join(f'{part}</{tag}>' for part in parts)}</tr>"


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


def answer_html(view: View) -> str:
    """Write the paragraph under a result's title."""
    return f'<p class="answer">{_inline(view.answer())}</p>\n'


def render_html(view: View) -> str:
    """Lay a result out as an HTML fragment for a notebook."""
    title = f"<h3>{_inline(view.title)}</h3>\n{answer_html(view)}" if view.title else ""
    return (
        f'<div class="pairdesign tex2jax_ignore mathjax_ignore">\n<style>\n{STYLE}</style>\n'
        f"{title}{''.join(section_html(section, 'h4') for section in all_sections(view))}</div>"
    )
