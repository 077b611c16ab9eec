"""Painting a scene with matplotlib. Import this only once matplotlib is known to be there."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Circle
from matplotlib.text import Text

from ._scene import Scene

_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}
_OUTLINE = 1.0


class _Rescaler(Artist):
    """Keeps text and lines in proportion to the drawing, whatever the size of its Axes."""

    def __init__(
        self, ax: Axes, scene: Scene, texts: list[Text], lines: LineCollection, discs: Any
    ) -> None:
        super().__init__()
        self._parts = ax, scene, texts, lines, discs
        self.set_zorder(-1)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax, scene, texts, lines, discs = self._parts
        (left, _), (right, _) = ax.transData.transform([(0, 0), (1, 0)])
        scale = abs(right - left) / renderer.points_to_pixels(1.0)
        for text, shape in zip(texts, scene.texts, strict=True):
            text.set_fontsize(max(1.0, scale * shape.size))
        lines.set_linewidth([scale * line.width for line in scene.lines] or 0)
        discs.set_linewidth(scale * _OUTLINE)


def draw(scene: Scene, ax: Axes) -> None:
    """Fill an Axes with a scene, on white so that a dark style leaves it readable."""
    left, top, right, bottom = scene.bounds()
    page = [[(left, top), (right, top), (right, bottom), (left, bottom)]]
    ax.add_collection(PolyCollection(page, facecolors="white", linewidths=0, zorder=0))
    for shapes, layer in ((scene.panels, 1), (scene.marks, 3)):
        corners = [shape.points for shape in shapes]
        colours = [to_rgba(shape.colour, shape.opacity) for shape in shapes]
        ax.add_collection(PolyCollection(corners, facecolors=colours, linewidths=0, zorder=layer))
    lines = LineCollection(
        [line.points for line in scene.lines],
        colors=[line.colour for line in scene.lines],
        linewidths=[line.width for line in scene.lines] or 0,
        linestyles=["--" if line.dashed else "-" for line in scene.lines] or "-",
        zorder=2,
    )
    discs = PatchCollection(
        [Circle((disc.x, disc.y), disc.radius) for disc in scene.discs],
        facecolors=[disc.fill for disc in scene.discs],
        edgecolors=[disc.outline for disc in scene.discs],
        zorder=4,
    )
    ax.add_collection(lines)
    ax.add_collection(discs)
    texts = [
        ax.text(
            text.x,
            text.y,
            text.text,
            fontsize=text.size,
            fontweight="bold" if text.bold else "normal",
            color=text.colour,
            horizontalalignment=_ALIGNMENT[text.anchor],
            verticalalignment="center_baseline",
            rotation=text.angle,
            rotation_mode="anchor",
            parse_math=False,
            usetex=False,
            clip_on=True,
            in_layout=False,
            zorder=5,
        )
        for text in scene.texts
    ]
    ax.add_artist(_Rescaler(ax, scene, texts, lines, discs))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
