"""One self-contained HTML page on a design or on estimates."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._base import public
from .._base.checks import ordered
from .._files.atomic import PathLike, check_writable, write_atomic
from .._model.blocks.design import AnyDesign, BlockDesign, check_any_design
from .._model.blocks.remodel import with_block_notes
from .._model.design import with_notes
from .._model.estimates import Estimates
from .._model.notes import Note
from .._model.tables.roles import Reading
from .._version import __version__
from ..plot._graphs import TooDenseError, design_scene
from .analyses.power import PowerView
from .block_design import BlockDesignView, block_bench_section
from .blocks import Section
from .design import DesignView
from .estimates import EstimatesView
from .html import STYLE, answer_html, escape, section_html
from .read_as import all_sections
from .slide_tables import bench_section
from .svg import as_svg

_Paged = DesignView | BlockDesignView | EstimatesView

_PAGE_STYLE = """\
body {font: 15px system-ui, sans-serif; color: #222; background: #fff;
  margin: 2em auto; padding: 0 1.2em}
h1 {font-size: 1.7em}
h2 {font-size: 1.15em; margin: 1.6em 0 .5em; break-after: avoid}
.warnings h2 {margin-top: .7em}
ul {padding-left: 1.3em}
body > div {overflow-x: auto; overflow-wrap: break-word}
table:not(.facts) td {border-bottom: 1px solid #ddd}
.pairdesign table + table {margin-top: 1.4em}
svg {max-width: 100%; height: auto}
pre {background: #f1f3f5; padding: .7em 1em; white-space: pre-wrap; overflow-wrap: anywhere}
footer {margin-top: 2.5em; color: #595959; font-size: .85em}
.answer {font-size: 1.15em}
.pairdesign .bench table {width: 100%; font-size: .9em}
.pairdesign .bench table th, .pairdesign .bench table td {
  padding: .5em .4em; vertical-align: middle}
.pairdesign .bench td.blank {border: 1px solid #777; min-width: 4.5em}
.pairdesign .bench td.blank:nth-last-child(3) {min-width: 8em}
@page {margin: 16mm}
@media print {
  body {font-size: 10pt; margin: 0; padding: 0}
  body > div {overflow-x: visible}
  tr, pre, .graph, .warnings, .quality, .problem, .meaning {break-inside: avoid}
  svg {max-height: 170mm}
  .bench {break-before: page}
  .bench h2 {margin-top: 0}
}
"""


def _graph(view: DesignView) -> str:
    try:
        scene = design_scene(view.design)
    except TooDenseError as error:
        return section_html(Section("graph", "Graph", [f"Not drawn: {error}."]), "h2")
    description = f"{view.title}, with {scene.description}"
    return f'<div class="graph">\n<h2>Graph</h2>\n{as_svg(scene, description)}\n</div>\n'


def _command(command: str | None, what: str) -> str:
    if not command:
        return ""
    lines = "\n".join(map(escape, command.replace("\r\n", "\n").split("\n")))
    return f'<div class="command">\n<h2>To reproduce {what}</h2>\n<pre>{lines}</pre>\n</div>\n'


def _page(view: _Paged, command: str | None, readings: Sequence[Reading] | None) -> str:
    title = escape(view.title)
    warnings, *others = (
        section_html(section, "h2") for section in all_sections(view, readings, full=True)
    )
    what = "this design"
    if isinstance(view, EstimatesView):
        graph, bench, what = view.pictures(), Section("bench", "", []), "these estimates"
    elif isinstance(view, BlockDesignView):
        graph, bench = "", block_bench_section(view.design)
    else:
        graph, bench = _graph(view), bench_section(view.design)
    body = [answer_html(view), warnings, graph, *others, _command(command, what)]
    bench = dataclasses.replace(bench, title=f"{bench.title}: {view.title}")
    return f"""\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{STYLE}{_PAGE_STYLE}</style>
</head>
<body class="pairdesign">
<h1>{title}</h1>
{"".join(body)}<footer>Made by pairdesign {__version__}.</footer>
{section_html(bench, "h2")}</body>
</html>
"""


def check_page(path: PathLike) -> None:
    """Refuse a name that a browser would not open as a page."""
    ending = os.path.splitext(os.fsdecode(path))[1]
    if ending.lower() not in ("", ".html", ".htm"):
        raise ValueError(
            f"the report is an HTML page, so end its name with .html, not {ending!r}; "
            "a browser can print it or save it as PDF"
        )


def write_page(
    view: _Paged,
    path: PathLike,
    command: str | None,
    readings: Sequence[Reading] | None = None,
) -> None:
    """Write the report on a design and its analyses."""
    check_writable(path, replace=True)
    check_page(path)
    write_atomic(path, _page(view, command, readings).encode("utf-8"))


def write_report(
    design: AnyDesign | Estimates,
    path: PathLike,
    *,
    command: str | None = None,
    notes: Sequence[str] = (),
    effect_size: ArrayLike | None = None,
    power: float | None = None,
    sigma: float | None = None,
    alpha: float | None = None,
    fdr: float | None = None,
    changed: float | None = None,
    prior_df: float | None = None,
    genes: int | None = None,
) -> None:
    """Write one HTML page to send to a colleague or print for the bench.

    It begins with the answer, any warnings and the graph, and ends with a bench sheet that
    prints on a page of its own. It has no scripts, loads nothing, and needs no matplotlib.

    Parameters
    ----------
    design : Design, BlockDesign or Estimates
        What to describe. Estimates are drawn with their network, and have no bench sheet.
    path : str or path-like
        The ``.html`` file to write. An existing one is replaced, and only by a complete page.
    command : str, optional
        The command or code that made the design, to show on the page.
    notes : sequence of str, optional
        Further remarks to show, as plain text.
    effect_size, power, sigma, alpha, fdr, changed, prior_df : optional
        As in `power` and `detectable_effect`. With any of them, the page has a table of power.
    genes : int, optional
        With `fdr`, the genes among which discoveries are counted; 10,000 by default.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pairdesign import factorial, find_design, write_report
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "plan.html")
    ...     write_report(find_design(factorial((2, 2)), 6), page, notes=["Scan on Friday."])
    ...     "Scan on Friday." in page.read_text(encoding="utf-8")
    True
    """
    test: dict[str, Any] = {
        "effect_size": effect_size,
        "power": power,
        "sigma": sigma,
        "alpha": alpha,
        "fdr": fdr,
        "changed": changed,
        "prior_df": prior_df,
        "genes": genes,
    }
    test = {key: value for key, value in test.items() if value is not None}
    if not isinstance(command, str | None):
        raise TypeError(f"command must be text, not {command!r}")
    remarks = ordered(notes, "notes")
    for note in remarks:
        if not isinstance(note, str):
            raise TypeError(f"each note must be text, not {note!r}")
    given = [Note("given", text=text) for text in remarks]
    if isinstance(design, Estimates):
        if test:
            raise ValueError(f"{next(iter(test))} is for a design, not estimates; leave it out")
        noted = public.changed(design, notes=(*public.internal(design).notes, *given))
        write_page(EstimatesView(noted), path, command)
        return
    check_any_design(design)
    analyses = {"power": PowerView(design, **test)} if test else {}
    if isinstance(design, BlockDesign):
        write_page(BlockDesignView(with_block_notes(design, *given), analyses), path, command)
    else:
        write_page(DesignView(with_notes(design, *given), analyses), path, command)
