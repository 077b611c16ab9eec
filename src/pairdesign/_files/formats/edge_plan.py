"""A network's plan as a list of edges, with a row per measurement."""

from ..._base.public import changed, internal
from ..._model.build.edge_columns import end_columns, kind_of
from ..._model.build.network import Edge, network_spec
from ..._model.design import Design
from ..._model.limits import Limits
from ..._model.measured import ZERO
from ..._model.notes import Caution
from ..._model.problem import Problem, problem_from
from ..layout import Layout, layout_of
from ..table.columns import required
from ..table.grid import Grid, folded
from ..table.writer import Columns
from .edges import edges_in
from .entry import Channels, Format
from .own_columns import slide_numbers, source_columns
from .problem_column import existing_in, is_ours, run_columns, stored_in


def edge_columns(design: Design) -> Columns:
    """Tabulate the measurements. One of a treatment alone has no second label."""
    problem, slides = design.problem, design.slides.copy()
    slides.sort(axis=1)
    names = ["" if name == ZERO else name for name in problem.treatments]
    columns: Columns = {"Measurement": slide_numbers(design)}
    for title, side in zip(("First", "Second"), slides.T.tolist(), strict=True):
        columns[title] = [names[k] for k in side]
    columns["Variance"] = internal(problem).slide_variances(slides).tolist()
    if (prices := internal(design).limits.pair_costs(problem)).ndim:
        columns["Cost"] = prices[tuple(slides.T)].tolist()
    columns |= run_columns(design)
    for name, cells in source_columns(design)[0]:
        if cells and folded(name) != "measurement":
            own = f"Original.{name}" if folded(name) in map(folded, columns) else name
            columns[own] = cells + [""] * (design.n_slides - len(cells))
    return columns


def _score(header: list[str], given: Channels) -> float:
    """Know an edge list by its two ends and one more sign, since "a" and "b" could be anything."""
    if given or len(header) > 200 or len(ends := end_columns(header)) != 1:
        return 0
    named = folded(header[ends[0][0]]).startswith(("lig", "first", "from", "source"))
    return 0.5 * (named or any(map(kind_of, header)))


def _own_network(table: Grid, labels: list[str]) -> Problem:
    """Take the pairs that are listed as the candidates."""
    try:
        edges, kind, *_ = edges_in(Grid(table.header, table.rows, [], table.delimiter))
        return problem_from(network_spec(edges, scores=kind == "score"))
    except ValueError as error:
        table.notes.append(Caution("equal_variances", reason=str(error)))
    pairs = zip(labels[::2], labels[1::2], strict=True)
    return problem_from(network_spec(Edge(a, None if b == ZERO else b, 1) for a, b in pairs))


def _read(table: Grid, given: Channels) -> Layout:
    header, rows = table.header.cells, table.rows
    first, second = ends = end_columns(header)[0]
    labels = [
        own for row in rows for own in (required(table, row, first), row.value(second) or ZERO)
    ]
    if stored := stored_in(table, rows, labels):
        problem, limits, known = stored
    else:
        problem, limits = _own_network(table, labels), Limits()
        known = {name: k for k, name in enumerate(problem.treatments)}
    nodes = [known[label] for label in labels]
    design = Design(problem, list(zip(nodes[::2], nodes[1::2], strict=True)))
    layout = layout_of(
        changed(design, existing=existing_in(table, rows), limits=limits),
        [row.line for row in rows],
    )
    layout.notes, layout.own = table.notes, []
    for k, name in enumerate(header):
        cells = [row.cells[k] for row in rows]
        if (
            name
            and k not in ends
            and not is_ours(name, cells)
            and folded(name) not in ("variance", "cost")
        ):
            layout.own.append((name, cells))
    return layout


EDGE_PLAN = Format("edges", _score, _read)
