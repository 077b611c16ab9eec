"""A network's plan as a list of edges, with a row per measurement."""

import dataclasses
import math
from collections import defaultdict

from ..._analysis.estimates import suspect_warnings
from ..._base.frozen import Ints
from ..._base.public import changed, internal
from ..._model.build.network import network_spec
from ..._model.design import Design
from ..._model.measured import ZERO
from ..._model.notes import Caution, Note
from ..._model.problem import Problem, problem_from
from ..._model.tables.cells import Grid, Row, folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.edge_columns import end_columns, kind_of
from ..._model.tables.edge_roles import ORIGINAL, OWN, settle_ends
from ..._model.tables.edges import Edge, Edges, listed_edges, with_cells_split
from ..._model.tables.numbers import as_number
from ..._model.tables.roles import Roles
from ..layout import Layout, layout_of
from ..table.columns import required
from ..table.writer import Columns
from .entry import Format
from .own_columns import plan_columns, slide_numbers
from .problem_column import existing_in, is_ours, run_columns, stored_in


def directed(design: Design) -> Ints:
    """Give a network's slides as (first, second), with the extra node second."""
    slides = design.slides.copy()
    if internal(design.problem).has_zero:
        backward = slides[:, 0] == len(design.problem.treatments) - 1
        slides[backward] = slides[backward, ::-1]
    return slides


def edge_columns(design: Design) -> Columns:
    """Tabulate the measurements. One of a treatment alone has no second label."""
    problem, slides = design.problem, directed(design)
    names = list(problem.treatments)
    if internal(problem).has_zero:
        names[-1] = ""
    columns: Columns = {"Measurement": slide_numbers(design)}
    for title, side in zip(("First", "Second"), slides.T.tolist(), strict=True):
        columns[title] = [names[k] for k in side]
    columns["Variance"] = internal(problem).slide_variances(slides).tolist()
    if runs := internal(problem).spec.runs:
        columns["Runs"] = [runs] * design.n_slides
    if (prices := internal(design).limits.pair_costs(problem)).ndim:
        columns["Cost"] = prices[tuple(slides.T)].tolist()
    columns |= run_columns(design)
    for name, cells in plan_columns(design):
        if cells and folded(name) != "measurement":
            own = ORIGINAL + name if folded(name) in map(folded, columns) else name
            columns[own] = cells + [""] * (design.n_slides - len(cells))
    return columns


def _score(header: list[str], given: Channels) -> float:
    """Know an edge list by its two ends and one more sign, since "a" and "b" could be anything."""
    if given or len(header) > 200 or not (ends := end_columns(header)):
        return 0
    named = folded(header[ends[0][0]]).startswith(("lig", "first", "from", "source"))
    return 0.5 * (named or any(map(kind_of, header)))


def _own_network(found: Edges) -> Problem:
    """Take the listed pairs as the candidates. A pair's repeats share their mean precision."""
    repeats = defaultdict(list)
    for edge in found.edges:
        if not edge.variance > 0:
            raise ValueError(
                f"{edge.where} has a variance of {edge.variance:g}; a run needs an uncertainty "
                "above 0, so give a realistic one or remove it"
            )
        repeats[frozenset((edge.first, edge.second or edge.first))].append(edge)
    edges = []
    for own in repeats.values():
        edges.append(own[0])
        if len({edge.variance for edge in own}) > 1:
            precision = sum(1 / edge.variance for edge in own) / len(own)
            edges[-1] = own[0]._replace(variance=1 / precision)
    if count := sum(len({edge.variance for edge in own}) > 1 for own in repeats.values()):
        found.notes.append(Note("repeats_pooled", count=count))
    spec = network_spec(dataclasses.replace(found, edges=edges))
    assert spec.candidates is not None
    # The layout keeps the table's columns itself.
    return problem_from(spec.settled(candidates=spec.candidates._replace(columns={})))


def _listed(roles: Roles) -> tuple[Design, list[Row]]:
    """Make a measurement of each row that has one."""
    found = listed_edges(roles)
    if barred := [edge for edge in found.edges if edge.variance == math.inf]:
        lines = [roles.table.rows[edge.row].line for edge in barred]
        found.notes.append(Note("no_number", noun=roles.table.noun, lines=lines))
        found.edges = [edge for edge in found.edges if edge.variance != math.inf]
        found.failed += barred
    if not found.edges:
        raise ValueError("no row holds a measurement; give each pair its uncertainty or score")
    if found.kind not in ("score", "equal"):
        found.notes += suspect_warnings([edge for edge in found.edges if edge.first != edge.second])
    pairs = [(e.first, ZERO if e.second in (None, e.first) else str(e.second)) for e in found.edges]
    return Design(_own_network(found), pairs), [roles.table.rows[edge.row] for edge in found.edges]


def _note_edits(table: Grid, design: Design) -> None:
    """Warn of a variance or a cost that was changed in a plan, since the stored one holds."""
    header, problem = table.header.cells, design.problem
    stored = {"Variance": internal(problem).slide_variances(design.slides).tolist()}
    if (prices := internal(design).limits.pair_costs(problem)).ndim:
        stored["Cost"] = prices[tuple(design.slides.T)].tolist()
    if runs := internal(problem).spec.runs:
        stored["Runs"] = [runs] * design.n_slides
    for name in sorted(stored.keys() & {*header}):
        cells = zip(table.rows, table.column(header.index(name)), stored[name], strict=True)
        if lines := [
            row.line
            for row, cell, own in cells
            if cell and not math.isclose(as_number(cell) or 0, own, rel_tol=1e-4)
        ]:
            table.notes.append(Caution("cell_edited", column=name, lines=lines))


def _read(roles: Roles, given: Channels) -> Layout:
    table = with_cells_split(roles.table)
    roles.recast(
        table := dataclasses.replace(table, literal=table.literal or "Problem" in roles.header)
    )
    header, rows, question = roles.header, table.rows, None
    first, second = ends = settle_ends(roles, single=False)
    pairs = [(required(table, row, first), table.label(row, second) or ZERO) for row in rows]
    if stored := stored_in(table, rows, [label for pair in pairs for label in pair]):
        problem, limits, known = stored
        design = changed(Design(problem, [(known[a], known[b]) for a, b in pairs]), limits=limits)
        _note_edits(table, design)
        roles.give("problem", *(k for k, name in enumerate(header) if folded(name) == "problem"))
        roles.done(len(rows), silent=[k for k, n in enumerate(header) if OWN.fullmatch(folded(n))])
    else:
        roles.given.clear()
        try:
            design, rows = _listed(roles)
        except ValueError as error:  # The pairs alone will do, if the caller has the problem.
            question, roles.given = error, {"first": [first], "second": [second]}
            edges = [Edge(a, None if b == ZERO else b, 1) for a, b in pairs]
            design = Design(problem_from(network_spec(Edges("", edges))), pairs)
            roles.done(len(rows))
    existing = existing_in(table, rows)
    layout = layout_of(changed(design, existing=existing), [row.line for row in rows])
    layout.notes, layout.own, layout.question = table.notes, [], question
    for k, name in enumerate(header):
        cells = [row.cells[k] for row in rows]
        if (
            name
            and k not in ends
            and not is_ours(name, cells)
            and folded(name) not in ("variance", "cost")
            and not (name == "Runs" and internal(design.problem).spec.runs)
        ):
            layout.own.append((name, cells))
    return layout


EDGE_PLAN = Format("edges", _score, _read)
