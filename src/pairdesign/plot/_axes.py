"""Getting an Axes to draw on."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_for(ax: object, width: float, height: float) -> "Axes":
    """Check the user's Axes, or make a new figure of this size in inches."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; install it with: python -m pip install matplotlib"
        ) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None for a new figure, not {ax!r}")
    return ax
