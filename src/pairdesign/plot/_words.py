"""What a picture calls things."""

from .._model.problem import Problem
from .._model.public import internal


def edge_noun(problem: Problem) -> str:
    """Name one observation of a pair."""
    return "measurement" if internal(problem).spec.network else "slide"
