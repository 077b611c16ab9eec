"""A network's plan as GraphML: the candidates' own file, less the edges that were not chosen."""

import warnings
from collections import Counter
from xml.dom import minidom

from ..._base.public import internal
from ..._model.design import Design
from ..._model.measured import ZERO
from ..._model.notes import Caution
from ..._model.tables.candidate_rows import CandidateRows
from ..._model.tables.edge_columns import kind_of
from ..table.writer import single_line
from .edge_plan import directed
from .own_columns import plan_columns

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
#: The attribute of an edge that holds its number of runs. OpenFE passes it by.
_RUNS = "planned_runs"

_Pair = tuple[str, str]


def _named(parent: minidom.Document | minidom.Element, tag: str) -> list[minidom.Element]:
    return [own for own in parent.getElementsByTagName("*") if own.localName == tag]


def _add(parent: minidom.Element, tag: str, text: str = "", **attributes: str) -> minidom.Element:
    document = parent.ownerDocument
    assert document is not None
    element = document.createElement(f"{parent.prefix}:{tag}" if parent.prefix else tag)
    for name, value in attributes.items():
        element.setAttribute(name, single_line(value))
    if text:
        element.appendChild(document.createTextNode(single_line(text)))
    return parent.appendChild(element)


def _remove(element: minidom.Element) -> None:
    """Remove an element, and the indentation before it."""
    parent, before = element.parentNode, element.previousSibling
    assert isinstance(parent, minidom.Element)
    if isinstance(before, minidom.Text) and before.data.isspace():
        parent.removeChild(before)
    parent.removeChild(element)


def _declare(document: minidom.Document, key: str, name: str, kind: str) -> None:
    """Declare an attribute of edges. That must come before the graph."""
    root = document.documentElement
    assert root is not None
    attributes = {"id": key, "for": "edge", "attr.name": name, "attr.type": kind}
    graph = next(own for own in _named(document, "graph") if own.parentNode is root)
    root.insertBefore(_add(root, "key", "", **attributes), graph)


def _pruned(
    candidates: CandidateRows, pairs: list[_Pair]
) -> tuple[minidom.Document, list[minidom.Element]]:
    """Give the candidates' file with only some pairs, and the edge of each."""
    document = minidom.parseString(candidates.document)
    every, numbers = _named(document, "edge"), [candidates.row(*pair).line for pair in pairs]
    if 0 in numbers:
        first, second = pairs[numbers.index(0)]
        raise ValueError(
            f"the candidates' GraphML has no edge from {first} to {second}; write a .csv file"
        )
    for number in {*range(1, len(every) + 1)} - {*numbers}:
        _remove(every[number - 1])
    for own in [*_named(document, "key"), *_named(document, "data")]:
        if _RUNS in (own.getAttribute("id"), own.getAttribute("key")):  # from an earlier plan
            _remove(own)
    return document, [every[number - 1] for number in numbers]


def _built(
    design: Design, slides: dict[_Pair, int]
) -> tuple[minidom.Document, list[minidom.Element]]:
    """Give a plain graph of the pairs of some slides, and the edge of each."""
    document, model = minidom.Document(), internal(design.problem)
    root = document.appendChild(document.createElement("graphml"))
    root.setAttribute("xmlns", _NAMESPACE)
    graph = _add(root, "graph", edgedefault="directed")
    for label in model.treatments[: len(model.treatments) - model.has_zero]:
        _add(graph, "node", id=label)
    edges = [_add(graph, "edge", source=first, target=second) for first, second in slides]
    columns = [("variance", list(map(repr, model.slide_variances(design.slides).tolist())))]
    # The variance is the one precision, so that the file reads back.
    columns += [
        (name, cells)
        for name, cells in plan_columns(design)
        if len(cells) == design.n_slides and kind_of(name) in (None, "score")
    ]
    for number, (name, cells) in enumerate(columns):
        _declare(document, f"d{number}", name, "string" if number else "double")
        for edge, slide in zip(edges, slides.values(), strict=True):
            _add(edge, "data", cells[slide], key=f"d{number}")
    return document, edges


def graphml_bytes(design: Design, ending: str) -> bytes:
    """Write each chosen pair once. If any has several runs, each edge says how many."""
    spec, names = internal(design.problem).spec, design.problem.treatments
    if not spec.network:
        raise ValueError("GraphML is for the plan of a network, not slides; choose another format")
    slides: dict[_Pair, int] = {}
    counts: Counter[_Pair] = Counter()
    for slide, (i, j) in enumerate(directed(design).tolist()):
        pair = names[i], names[i if names[j] == ZERO else j]
        pair = pair[::-1] if pair[::-1] in slides else pair
        slides.setdefault(pair, slide)
        counts[pair] += 1
    if spec.candidates and spec.candidates.document:
        document, edges = _pruned(spec.candidates, list(slides))
    else:
        document, edges = _built(design, slides)
    repeated = [f"{a}-{b} ({count})" for (a, b), count in counts.items() if count > 1]
    if repeated:
        warnings.warn(str(Caution("repeats_in_graph", pairs=repeated)), UserWarning, stacklevel=3)
    if repeated or spec.runs:
        _declare(document, _RUNS, _RUNS, "int")
        for edge, count in zip(edges, counts.values(), strict=True):
            _add(edge, "data", str(count * (spec.runs or 1)), key=_RUNS)
    return document.toxml(encoding="utf-8") + b"\n"
