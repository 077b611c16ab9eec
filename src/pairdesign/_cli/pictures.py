"""Saving the library's plots as files."""

import io
import os
from collections.abc import Callable
from typing import Any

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


def picture(draw: Callable[..., Any], *subjects: object) -> Callable[[str], None]:
    """Make the call that draws a picture with no window, and saves it under a name."""

    def save(path: str) -> None:
        import matplotlib

        matplotlib.use("agg")
        from matplotlib import pyplot

        figure, stream = draw(*subjects).figure, io.BytesIO()
        try:
            figure.savefig(stream, format=_format(path), dpi=150, bbox_inches="tight")
        finally:
            pyplot.close(figure)
        write_atomic(path, stream.getvalue())

    return save
