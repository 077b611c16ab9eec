"""Saving the library's plots as files."""

import io
import os

from .._files.atomic import write_atomic
from .._files.extras import require

_FORMATS = ("png", "svg", "pdf")


def _format(path: str) -> str:
    ending = os.path.splitext(path)[1][1:].lower()
    if ending not in _FORMATS:
        raise ValueError(f"cannot tell how to draw {path}; end its name in .png, .svg or .pdf")
    return ending


def check_picture(path: str) -> None:
    """Check the format of a picture, and that matplotlib is there to draw it."""
    _format(path)
    require("matplotlib", f"drawing {path}")


def save_picture(kind: str, subject: object, path: str) -> None:
    """Draw with the function of `pairdesign.plot` named `kind`, with no window."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from .. import plot

    figure = getattr(plot, kind)(subject).figure
    picture = io.BytesIO()
    try:
        figure.savefig(picture, format=_format(path), dpi=150, bbox_inches="tight")
    finally:
        pyplot.close(figure)
    write_atomic(path, picture.getvalue())
