"""Pictures of designs, measures and their precision.

These need matplotlib. Each function draws on the Axes given, or on a new figure of a
suitable size, and returns the Axes.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .._model.bound.measure import Measure
from .._model.design import Design, check_design
from . import _charts, _graphs
from ._axes import axes_for
from ._scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["design_graph", "efficiency_curve", "error_curve", "measure_graph", "standard_errors"]

_LARGEST_FIGURE = 20  # inches


def _drawn(scene: Scene, given: object) -> "Axes":
    left, top, right, bottom = scene.bounds()
    per_inch = max(72, max(right - left, bottom - top) / _LARGEST_FIGURE)
    ax = axes_for(given, max(1, (right - left) / per_inch), max(1, (bottom - top) / per_inch))
    from ._draw import draw

    draw(scene, ax)
    return ax


def design_graph(design: Design, ax: "Axes | None" = None) -> "Axes":
    """Draw a design, with an arrow from each slide's green treatment to its red one.

    Treatments lie on a grid by their factor levels. With fewer than two factors, up to
    eight lie on a circle. More, and any network, are placed by the design's structure,
    with plain lines unless there is a dye effect. Repeats run side by side, or are
    counted where there are many. Slides given as ``existing`` are dashed, and results
    given as ``measured`` are pale grey.

    Parameters
    ----------
    design : Design
        The design, with at most 5,000 different slides.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pairdesign import factorial, find_design, plot
    >>> ax = plot.design_graph(find_design(factorial((3, 4), weights=(1, 2)), 18))
    """
    check_design(design)
    return _drawn(_graphs.design_scene(design), ax)


def measure_graph(measure: Measure, ax: "Axes | None" = None) -> "Axes":
    """Draw a measure in the manner of `design_graph`, with lines as wide as their masses.

    Parameters
    ----------
    measure : Measure
        From `optimal_measure`, with mass on at most 5,000 pairs. Masses below a
        thousandth of the largest are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pairdesign import factorial, optimal_measure, plot
    >>> ax = plot.measure_graph(optimal_measure(factorial((3, 4))))
    """
    if not isinstance(measure, Measure):
        raise TypeError(f"expected a Measure, not {measure!r}; make one with optimal_measure")
    return _drawn(_graphs.measure_scene(measure), ax)


def efficiency_curve(
    designs: Mapping[int, Design] | Iterable[Design], ax: "Axes | None" = None
) -> "Axes":
    """Plot efficiency against the number of slides.

    A problem with a dye effect gets two curves, with it and without.

    Parameters
    ----------
    designs : mapping or sequence of Design
        What `sweep` returns, or any designs of different sizes for one problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pairdesign import factorial, plot, sweep
    >>> plot.efficiency_curve(sweep(factorial((2, 2)), range(4, 9))).get_xlabel()
    'Number of slides'
    """
    return _charts.efficiency_curve(_charts.by_size(designs), ax)


def error_curve(
    designs: Mapping[int, Design] | Iterable[Design], ax: "Axes | None" = None
) -> "Axes":
    """Plot standard errors, in units of σ, against the number of slides.

    Up to seven effects get a curve each. More are grouped, with a curve for each
    group's median and a band for its range.

    Parameters
    ----------
    designs : mapping or sequence of Design
        What `sweep` returns, or any designs of different sizes for one problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pairdesign import factorial, plot, sweep
    >>> plot.error_curve(sweep(factorial((2, 2)), range(4, 9))).get_xlabel()
    'Number of slides'
    """
    return _charts.error_curve(_charts.by_size(designs), ax)


def standard_errors(designs: Design | Mapping[Any, Design], ax: "Axes | None" = None) -> "Axes":
    """Plot each effect's standard error, in units of σ, for one design or several.

    More than 36 effects are grouped, with a marker at each group's median and a line
    over its range.

    Parameters
    ----------
    designs : Design, or mapping of name to Design
        Designs to set side by side must have the same effects.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pairdesign import factorial, find_design, plot
    >>> problem = factorial((2, 2))
    >>> plans = {"small": find_design(problem, 4), "large": find_design(problem, 8)}
    >>> [label.get_text() for label in plot.standard_errors(plans).get_yticklabels()]
    ['A[1-0]', 'B[1-0]', 'A[1-0]:B[1-0]']
    """
    return _charts.standard_errors(_charts.by_name(designs), ax)
