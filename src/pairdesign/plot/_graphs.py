"""The graph of a design or a measure, as a scene."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._model.design import Design
from .._model.frozen import Bools, Floats
from .._model.measure import Measure
from ._placement import Placement, place
from ._routing import Router
from ._scene import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PALE_BLUE,
    RED,
    WHITE,
    Disc,
    Line,
    Polygon,
    Scene,
    Text,
    rectangle,
    text_width,
)

_MOST_EDGES = 5000
# A pair with more slides than this turns every repeat into a count.
_MOST_PARALLEL = 4
_MOST_LABELLED_MASSES = 24
# Masses below this share of the largest are left out: the multiplicative algorithm never zeroes.
_LEAST_MASS = 1e-3
_WIDEST = 6.0
# A line that would be thinner than this is drawn pale instead.
_THINNEST = 0.4
_KEY = 9.0


class TooDenseError(ValueError):
    """A graph has too many edges to draw."""


@dataclass(frozen=True)
class Arrow:
    """Slides with the same treatments, colours and status, drawn as one arrow."""

    green: int
    red: int
    is_new: bool
    count: int


def _check_density(count: int, edges: str, instead: str) -> None:
    if count > _MOST_EDGES:
        raise TooDenseError(
            f"the graph would have {count:,} {edges}, and over {_MOST_EDGES:,} cannot be told "
            f"apart; {instead}"
        )


def arrows(design: Design) -> list[Arrow]:
    """Give each slide an arrow, or, where some pair has many, count the repeats instead."""
    red, green = design.slides.T.tolist()
    kinds = Counter(zip(green, red, design.is_new.tolist(), strict=True))
    _check_density(len(kinds), "arrows", "read the list of slides instead")
    per_pair: Counter[frozenset[int]] = Counter()
    for kind, count in kinds.items():
        per_pair[frozenset(kind[:2])] += count
    counted = max(per_pair.values(), default=0) > _MOST_PARALLEL or design.n_slides > 300
    found = []
    for kind, count in sorted(kinds.items()):
        merge = counted or kind[0] == kind[1]
        found += [Arrow(*kind, count)] if merge else [Arrow(*kind, 1)] * count
    return found


def _distances(path: Floats) -> Floats:
    return np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])


def _part(path: Floats, start: float, stop: float) -> Floats:
    """Cut out the part of a path between two distances along it."""
    along = _distances(path)
    at = np.concatenate([[start], along[(along > start) & (along < stop)], [stop]])
    return np.column_stack([np.interp(at, along, path[:, 0]), np.interp(at, along, path[:, 1])])


def _draw_arrow(scene: Scene, path: Floats, gap: float, width: float, is_new: bool) -> None:
    """Draw along a path, less `gap` at each end: a green tail, then a red head."""
    stop = _distances(path)[-1] - gap
    head = min(4.5 + 2.6 * width, 0.6 * (stop - gap))
    # Off centre, because symmetric edges cross at their middles.
    middle = gap + 0.42 * (stop - head - gap)
    shaft = stop - 0.8 * head
    if is_new:
        scene.lines.append(Line(_part(path, gap, middle), GREEN, width))
        scene.lines.append(Line(_part(path, middle, shaft), RED, width))
    else:
        scene.lines.append(Line(_part(path, gap, shaft), GREY, width, dashed=True))
    base, tip = _part(path, stop - head, stop)[[0, -1]]
    side = 0.38 * np.array([tip[1] - base[1], base[0] - tip[0]])
    scene.marks.append(Polygon(np.array([tip, base + side, base - side]), RED if is_new else GREY))


def _draw_label(scene: Scene, spot: Floats, text: str) -> None:
    x, y = spot.tolist()
    half = text_width(text, _KEY) / 2 + 1.5
    scene.marks.append(rectangle(x - half, y - 6, x + half, y + 6, WHITE))
    scene.texts.append(Text(x, y, text, _KEY))


def _draw_nodes(scene: Scene, placement: Placement, used: Bools) -> None:
    size = placement.font_size
    for (x, y), lines, in_use in zip(
        placement.positions.tolist(), placement.inside, used, strict=True
    ):
        colour = INK if in_use else GREY
        solid = in_use and not any(placement.inside)
        scene.discs.append(Disc(x, y, placement.radius, INK if solid else WHITE, colour))
        for number, line in enumerate(lines):
            shift = 1.15 * size * (number - (len(lines) - 1) / 2)
            scene.texts.append(Text(x, y + shift, line, size, colour=colour))


def _key_origin(scene: Scene, placement: Placement) -> tuple[float, float]:
    left, _, _, bottom = scene.bounds(0)
    return max(left, placement.frame[0]), bottom + 22


def _stroke(x: float, y: float) -> Floats:
    return np.array([[x, y], [x + 34, y]])


def design_scene(design: Design) -> Scene:
    """Draw a design, with an arrow from the green treatment of each slide to its red one."""
    drawn = arrows(design)
    scene = Scene(description="an arrow from green to red for each slide")
    placement = place(design.problem, scene)
    most = max((arrow.count for arrow in drawn), default=1)
    router = Router(placement, labelled=most > 1 and len(drawn) <= 60)
    paths = router.route((arrow.green, arrow.red) for arrow in drawn)
    thin = 1.6 if len(drawn) <= 60 else 1.15
    gap = max(placement.radius + 1, min(1.6 * placement.radius, 9))
    for arrow, path in zip(drawn, paths, strict=True):
        width = thin + 1.6 * (arrow.count - 1) / max(most - 1, 3)
        _draw_arrow(scene, path, gap, width, arrow.is_new)
    for arrow, path in zip(drawn, paths, strict=True):
        if arrow.count > 1:
            text = f"×{arrow.count:,}"
            _draw_label(scene, router.label_spot(path, text_width(text, _KEY)), text)
    _draw_nodes(scene, placement, design.uses > 0)

    x, y = _key_origin(scene, placement)
    extended = not design.is_new.all()
    keys = [f"{'a new' if extended else 'one'} slide, from green (Cy3) to red (Cy5)"]
    keys += ["a slide already run"] * extended
    for number, key in enumerate(keys):
        _draw_arrow(scene, _stroke(x, y), 0, 1.6, is_new=number == 0)
        scene.texts.append(Text(x + 42, y, key, _KEY, "start"))
        y += 15
    if not design.uses.all():
        scene.discs.append(Disc(x + 17, y, 5, WHITE, GREY))
        scene.texts.append(Text(x + 42, y, "a treatment on no slide", _KEY, "start"))
        y += 15
    if most > 1:
        scene.texts += [
            Text(x + 17, y, "×n", _KEY),
            Text(x + 42, y, "n such slides", _KEY, "start"),
        ]
    return scene


def _percent(mass: float) -> str:
    return np.format_float_positional(100 * mass, 3, fractional=False, trim="-") + "%"


def measure_scene(measure: Measure) -> Scene:
    """Draw a measure, with a line on each pair as wide as its mass."""
    largest = float(measure.masses.max())
    shown = measure.masses >= _LEAST_MASS * largest
    pairs, masses = measure.pairs[shown], measure.masses[shown].tolist()
    _check_density(len(pairs), "lines", "read measure.pairs and measure.masses instead")
    scene = Scene()
    placement = place(measure.problem, scene)
    labelled = len(pairs) <= _MOST_LABELLED_MASSES
    router = Router(placement, labelled)
    paths = router.route(pairs.tolist())
    widest = float(np.clip(_WIDEST * (20 / len(pairs)) ** 0.3, 1, _WIDEST))

    def line(path: Floats, mass: float) -> Line:
        width = widest * mass / largest
        return Line(path, BLUE if width >= _THINNEST else PALE_BLUE, max(width, _THINNEST))

    for path, mass in sorted(zip(paths, masses, strict=True), key=lambda edge: edge[1]):
        scene.lines.append(line(path, mass))
        if labelled:
            text = _percent(mass)
            _draw_label(scene, router.label_spot(path, text_width(text, _KEY)), text)
    _draw_nodes(scene, placement, np.isin(np.arange(len(placement.positions)), pairs))

    x, y = _key_origin(scene, placement)
    keys = {f"{_percent(mass)} of the slides": mass for mass in (largest, min(masses))}
    if labelled:
        keys = {"the share of the slides on a pair": largest / 2}
    for key, mass in keys.items():
        scene.lines.append(line(_stroke(x, y), mass))
        scene.texts.append(Text(x + 42, y, key, _KEY, "start"))
        y += 15
    if (hidden := float(measure.masses[~shown].sum())) >= 1e-4:
        key = f"pairs too faint to draw hold {_percent(hidden)}"
        scene.texts.append(Text(x + 42, y, key, _KEY, "start"))
    return scene
