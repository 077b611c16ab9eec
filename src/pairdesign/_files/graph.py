"""A design as a networkx graph."""

from typing import Any

from .._base.public import internal
from .._model.design import Design, check_design
from .extras import require


def to_networkx(design: Design) -> Any:
    """Give a design as a multigraph, with a node per treatment and an edge per slide.

    Parameters
    ----------
    design : Design
        What to convert. Results in hand are not part of it.

    Returns
    -------
    networkx.MultiGraph
        An edge's key is its index in ``design.slides``. It has the attributes ``variance`` and
        ``is_new`` and, except in a network, ``red`` and ``green``.

    Examples
    --------
    >>> from pairdesign import find_design, network, to_networkx
    >>> graph = to_networkx(find_design(network([("a", "b", 1), ("b", "c", 4)]), 3))
    >>> graph.number_of_edges("b", "c")
    2
    """
    check_design(design)
    require("networkx", "to_networkx")
    import networkx

    model, graph = internal(design.problem), networkx.MultiGraph()
    graph.add_nodes_from(design.problem.treatments)
    edges = zip(design.labels, model.slide_variances(design.slides), design.is_new, strict=True)
    for key, ((red, green), variance, new) in enumerate(edges):
        colours = {} if model.spec.network else {"red": red, "green": green}
        graph.add_edge(red, green, key, variance=float(variance), is_new=bool(new), **colours)
    return graph
