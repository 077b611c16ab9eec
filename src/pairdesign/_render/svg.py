"""A scene as inline SVG, so that the report needs no matplotlib."""

from collections.abc import Iterator

from .._base.frozen import Floats
from ..plot._scene import Scene, Text
from .html import escape

_PIXELS_PER_POINT = 4 / 3


def _points(points: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())


def _text(text: Text) -> str:
    turn = f" rotate({-text.angle:.1f})" if text.angle else ""
    weight = ' font-weight="bold"' if text.bold else ""
    return (
        f'<text transform="translate({text.x:.1f} {text.y:.1f}){turn}" dy=".35em" '
        f'font-size="{text.size:g}" text-anchor="{text.anchor}" fill="{text.colour}"{weight}>'
        f"{escape(text.text)}</text>"
    )


def _elements(scene: Scene) -> Iterator[str]:
    for panel in scene.panels:
        yield f'<polygon points="{_points(panel.points)}" fill="{panel.colour}"/>'
    for line in scene.lines:
        dashes = ' stroke-dasharray="5 2.5"' if line.dashed else ""
        yield (
            f'<polyline points="{_points(line.points)}" fill="none" '
            f'stroke="{line.colour}" stroke-width="{line.width:.2f}"{dashes}/>'
        )
    for mark in scene.marks:
        faint = f' fill-opacity="{mark.opacity:g}"' if mark.opacity < 1 else ""
        yield f'<polygon points="{_points(mark.points)}" fill="{mark.colour}"{faint}/>'
    for disc in scene.discs:
        yield (
            f'<circle cx="{disc.x:.1f}" cy="{disc.y:.1f}" r="{disc.radius:.1f}" '
            f'fill="{disc.fill}" stroke="{disc.outline}"/>'
        )
    yield from map(_text, scene.texts)


def as_svg(scene: Scene, description: str) -> str:
    """Write a scene as an SVG element for an HTML page, described for screen readers."""
    left, top, right, bottom = scene.bounds()
    width, height = right - left, bottom - top
    opening = (
        f'<svg role="img" aria-label="{escape(description)}" '
        f'viewBox="{left:.1f} {top:.1f} {width:.1f} {height:.1f}" '
        f'width="{width * _PIXELS_PER_POINT:.0f}" height="{height * _PIXELS_PER_POINT:.0f}">'
    )
    return "\n".join([opening, *_elements(scene), "</svg>"])
