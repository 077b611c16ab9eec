"""Short ways to what lies behind the public objects."""

from pairdesign._analysis.warnings import design_warnings
from pairdesign._model.limits import Limits
from pairdesign._model.public import internal
from pairdesign._solve.task import Task


def notes_of(design):
    return list(map(str, internal(design).notes))


def warnings_of(design):
    return list(map(str, design_warnings(design)))


def task_of(problem, n_slides, existing=None, **limits):
    return Task(problem, n_slides, Limits.checked(problem, **limits), existing)
