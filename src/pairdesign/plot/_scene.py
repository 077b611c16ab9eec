"""A drawing as plain shapes, which matplotlib and the report's SVG both draw.

Lengths are in points at the drawing's natural size, and y runs downwards.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._base.frozen import Floats
from .._base.words import display_width, visible

# From Okabe and Ito's palette for colour-blind readers. Colour is never the only cue.
GREEN = "#009e73"
RED = "#d55e00"
BLUE = "#0072b2"
PALE_BLUE = "#66aad1"
ORANGE = "#e69f00"
PALE_GREY = "#c4c7cb"
INK = "#222222"
GREY = "#8a8a8a"
PANEL = "#f1f3f5"
WHITE = "#ffffff"

_LONGEST_LABEL = 48


def shortened(label: str) -> str:
    """Make a user's label safe to draw, and cut the middle out of a very long one."""
    label, half = visible(label), _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"


def text_width(text: str, size: float) -> float:
    """Estimate the width of text in DejaVu Sans, which is wider than most fonts."""
    extra = sum(0.35 if char in "MWmw@%" else 0.08 * char.isupper() for char in text)
    narrow = 0.26 * sum(char in " .,:;'()[]fijlrtI-" for char in text)
    return size * (0.64 * display_width(text) + extra - narrow)


@dataclass(frozen=True)
class Line:
    """A path through points."""

    points: Floats
    colour: str
    width: float
    dashed: bool = False


@dataclass(frozen=True)
class Polygon:
    """A filled shape."""

    points: Floats
    colour: str
    opacity: float = 1.0


@dataclass(frozen=True)
class Disc:
    """A treatment's node."""

    x: float
    y: float
    radius: float
    fill: str
    outline: str


@dataclass(frozen=True)
class Text:
    """One line of text, centred on y and turned anticlockwise by `angle` degrees."""

    x: float
    y: float
    text: str
    size: float
    anchor: Literal["start", "middle", "end"] = "middle"
    angle: float = 0.0
    colour: str = INK
    bold: bool = False

    def corners(self) -> Floats:
        """Estimate the corners of the box that the text fills."""
        width = text_width(self.text, self.size) * (1.15 if self.bold else 1)
        left = -width * {"start": 0, "middle": 0.5, "end": 1}[self.anchor]
        half = 0.6 * self.size
        box = np.array([[left, -half], [left + width, -half], [left + width, half], [left, half]])
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return np.asarray(box @ np.array([[cos, -sin], [sin, cos]]) + (self.x, self.y))


def rectangle(
    left: float, top: float, right: float, bottom: float, colour: str, opacity: float = 1.0
) -> Polygon:
    """Make an upright rectangle."""
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    return Polygon(corners, colour, opacity)


@dataclass
class Scene:
    """Shapes in layers, which are painted in the order of their fields."""

    panels: list[Polygon] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    marks: list[Polygon] = field(default_factory=list)
    discs: list[Disc] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    #: How to read it, as a phrase that can follow "drawn with".
    description: str = ""

    def bounds(self, margin: float = 8.0) -> tuple[float, float, float, float]:
        """Find the left, top, right and bottom of everything, with a margin."""
        points = np.vstack(
            [shape.points for shape in (*self.panels, *self.marks)]
            + [line.points for line in self.lines]
            + [np.add((d.x, d.y), [[-d.radius], [d.radius]]) for d in self.discs]
            + [text.corners() for text in self.texts]
        )
        (left, top), (right, bottom) = points.min(axis=0) - margin, points.max(axis=0) + margin
        return float(left), float(top), float(right), float(bottom)
