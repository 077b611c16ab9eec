"""The graph of a design or a measure, as a scene."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .._base.frozen import Floats
from .._base.public import internal
from .._model.bound.measure import Measure
from .._model.design import Design
from .._model.problem import Problem, unit_of
from ._placement import Graph, by_structure, mark_reach, place
from ._routing import Router
from ._scene import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_GREY,
    RED,
    WHITE,
    Disc,
    Line,
    Polygon,
    Scene,
    Text,
    rectangle,
    shortened,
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
_IN_HAND = 2.6
_KEY = 9.0


class TooDenseError(ValueError):
    """A graph has too many edges to draw."""


@dataclass(frozen=True)
class Arrow:
    """Slides with the same treatments, colours and status, drawn as one arrow or line."""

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


def _has_colours(problem: Problem) -> bool:
    """Say whether it is worth showing which end of a slide is red."""
    return not internal(problem).spec.network and (problem.dye_effect or not by_structure(problem))


def _zero(problem: Problem) -> int:
    """Give the index that the extra node has or would have: the number of real treatments."""
    return len(problem.treatments) - internal(problem).has_zero


def arrows(design: Design) -> list[Arrow]:
    """Give each slide an arrow, or, where some pair has many, count the repeats instead."""
    coloured = _has_colours(design.problem)
    paired = (design.slides < _zero(design.problem)).all(axis=1)
    red, green = (design.slides if coloured else np.sort(design.slides))[paired].T.tolist()
    kinds = Counter(zip(green, red, design.is_new[paired].tolist(), strict=True))
    instead = f"read the list of {unit_of(design.problem)}s instead"
    _check_density(len(kinds), "arrows or lines", instead)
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


def _draw_diamond(scene: Scene, centre: Floats, radius: float, ringed: bool) -> None:
    reach = mark_reach(radius) if ringed else mark_reach(radius) - 2.5
    corners = reach * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    scene.marks.append(Polygon(centre + corners, ORANGE))


def _draw_ring(scene: Scene, centre: Floats, radius: float, colour: str) -> None:
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    scene.marks.append(Polygon(centre + (radius + 4.2) * circle, colour))
    scene.marks.append(Polygon(centre + (radius + 2.2) * circle, WHITE))


class _Drawing:
    """What the graphs of designs and measures share: nodes, results in hand, and the key.

    `edges` are the ends of each line and its relative length. `alone` gives each treatment that
    is measured by itself the colour of its ring, and an amount to write after its name.
    """

    def __init__(
        self,
        problem: Problem,
        edges: Iterable[tuple[int, int, float]],
        alone: Mapping[int, tuple[str, str]],
        labelled: bool,
    ) -> None:
        model, count = internal(problem), _zero(problem)
        index, results = model.labels.index, model.spec.measured or ()
        self._known = sorted({index(a) for a, b, _ in results if b is None})
        self._in_hand = sorted(
            {_ordered(index(a), index(b)) for a, b, _ in results if b is not None}
        )
        _check_density(len(self._in_hand), "results in hand", "read their list instead")
        self._alone, self._noun = alone, unit_of(problem)
        own = list(edges)
        lengths = {_ordered(a, b): length for a, b, length in own}
        lengths |= dict.fromkeys(self._in_hand, 1.0)
        marked = np.isin(np.arange(count), [*self._known, *alone])
        self._used = marked | np.isin(np.arange(count), list(lengths))
        labels = [shortened(label) for label in problem.treatments[:count]]
        for node, (_, amount) in alone.items():
            if amount:
                labels[node] += f" ({amount})"

        self.scene = Scene()
        self.placement = place(
            problem, Graph(labels, lengths, self._used, marked, labelled), self.scene
        )
        self._router = Router(self.placement, labelled)
        paths = self._router.route([edge[:2] for edge in own] + self._in_hand)
        self.paths = paths[: len(own)]
        self.scene.lines += [Line(path, PALE_GREY, _IN_HAND) for path in paths[len(own) :]]
        self._draw_nodes()
        self._key: tuple[float, float] | None = None

    def _draw_nodes(self) -> None:
        scene, placement, size = self.scene, self.placement, self.placement.font_size
        for node in self._known:
            _draw_diamond(scene, placement.positions[node], placement.radius, node in self._alone)
        for node, (colour, _) in self._alone.items():
            _draw_ring(scene, placement.positions[node], placement.radius, colour)
        dots = not any(placement.inside)
        for (x, y), lines, in_use in zip(
            placement.positions.tolist(), placement.inside, self._used, strict=True
        ):
            colour = INK if in_use else GREY
            fill = INK if in_use and dots else WHITE
            scene.discs.append(Disc(x, y, placement.radius, fill, colour))
            for number, line in enumerate(lines):
                shift = 1.15 * size * (number - (len(lines) - 1) / 2)
                scene.texts.append(Text(x, y + shift, line, size, colour=colour))

    def label(self, path: Floats, text: str) -> None:
        """Write on an edge, at its clearest spot."""
        _draw_label(self.scene, self._router.label_spot(path, text_width(text, _KEY)), text)

    def key(self, text: str) -> Floats:
        """Add a row to the key, and give the ends of the space for its symbol."""
        if self._key is None:
            left, _, _, bottom = self.scene.bounds(0)
            self._key = max(left, self.placement.frame[0]), bottom + 22
        x, y = self._key
        self._key = x, y + 17
        self.scene.texts.append(Text(x + 42, y, text, _KEY, "start"))
        return np.array([[x, y], [x + 34, y]])

    def finish(self, description: str) -> Scene:
        """Explain the shared marks, in the key and after the description of the edges."""
        scene, phrases = self.scene, [description]
        if self._in_hand:
            scene.lines.append(Line(self.key("a result in hand"), PALE_GREY, _IN_HAND))
            phrases.append("a pale grey line for each pair with a result in hand")
        dots = []
        if self._known:
            dots.append(self.key("a known value").mean(axis=0))
            _draw_diamond(scene, dots[-1], 2.5, ringed=False)
            phrases.append("a diamond on each known value")
        for colour, text in (BLUE, "to be measured alone"), (GREY, "already measured alone"):
            if any(own == colour for own, _ in self._alone.values()):
                dots.append(self.key(text).mean(axis=0))
                _draw_ring(scene, dots[-1], 2.5, colour)
        if self._alone:
            phrases.append("a ring round each treatment that is measured alone")
        scene.discs += [Disc(x, y, 2.5, INK, INK) for x, y in dots]
        if not self._used.all():
            x, y = self.key(f"a treatment with no {self._noun}").mean(axis=0)
            scene.discs.append(Disc(x, y, 5, WHITE, GREY))
        scene.description = ", and ".join(phrases)
        return scene


def _ordered(first: int, second: int) -> tuple[int, int]:
    return min(first, second), max(first, second)


def _absolute_slides(design: Design) -> dict[int, tuple[str, str]]:
    """Give the ring and the count of each treatment that a design measures alone."""
    low, high = np.sort(design.slides).T
    zero = _zero(design.problem)
    alone, found = (high == zero) & (low < zero), {}
    # What is still to be done takes the place of what is done.
    for colour, chosen in (GREY, alone & ~design.is_new), (BLUE, alone & design.is_new):
        for node, count in Counter(low[chosen].tolist()).items():
            found[node] = colour, f"×{count:,}" if count > 1 else ""
    return found


def design_scene(design: Design) -> Scene:
    """Draw a design: an arrow from green to red for each slide or, without colours, a line."""
    problem, drawn, alone = design.problem, arrows(design), _absolute_slides(design)
    coloured, noun = _has_colours(problem), unit_of(problem)
    most = max((arrow.count for arrow in drawn), default=1)
    edges = [(arrow.green, arrow.red, 1.0) for arrow in drawn]
    drawing = _Drawing(problem, edges, alone, labelled=most > 1 and len(drawn) <= 60)
    scene, radius = drawing.scene, drawing.placement.radius

    def stroke(path: Floats, gap: float, width: float, is_new: bool) -> None:
        if coloured:
            _draw_arrow(scene, path, gap, width, is_new)
        else:
            scene.lines.append(Line(path, BLUE if is_new else GREY, width, dashed=not is_new))

    thin = 1.6 if len(drawn) <= 60 else 1.15
    if not coloured:
        thin = 0.8 if len(drawn) > 4 * len(problem.treatments) else 1.6
    gap = max(radius + 1, min(1.6 * radius, 9))
    for arrow, path in zip(drawn, drawing.paths, strict=True):
        stroke(path, gap, thin + 1.6 * (arrow.count - 1) / max(most - 1, 3), arrow.is_new)
    for arrow, path in zip(drawn, drawing.paths, strict=True):
        if arrow.count > 1:
            drawing.label(path, f"×{arrow.count:,}")

    extended = not all(arrow.is_new for arrow in drawn)
    first = f"{'a new' if extended or internal(problem).spec.measured else 'one'} {noun}"
    if coloured:
        first += ", from green (Cy3) to red (Cy5)"
    elif noun != "slide":
        first += " of a pair"
    stroke(drawing.key(first), 0, 1.6, is_new=True)
    if extended:
        done = "run" if noun == "slide" else "made"
        stroke(drawing.key(f"a {noun} already {done}"), 0, 1.6, is_new=False)
    if most > 1 or any(amount for _, amount in alone.values()):
        x, y = drawing.key(f"n such {noun}s").mean(axis=0)
        scene.texts.append(Text(x, y, "×n", _KEY))
    shape = "an arrow from green to red" if coloured else "a line"
    repeats = " or set of repeats" if most > 1 else ""
    return drawing.finish(f"{shape} for each {noun}{repeats}")


def _percent(mass: float) -> str:
    return np.format_float_positional(100 * mass, 3, fractional=False, trim="-") + "%"


def measure_scene(measure: Measure) -> Scene:
    """Draw a measure, with a line on each pair as wide as its mass."""
    problem, noun = measure.problem, unit_of(measure.problem)
    shown = measure.masses >= _LEAST_MASS * measure.masses.max()
    paired = measure.pairs[:, 0] < _zero(problem)
    pairs, masses = measure.pairs[shown & paired].tolist(), measure.masses[shown & paired].tolist()
    _check_density(len(pairs), "lines", "read measure.pairs and measure.masses instead")
    alone = {
        int(measure.pairs[k, 1]): (BLUE, _percent(measure.masses[k]))
        for k in np.flatnonzero(shown & ~paired)
    }
    largest, labelled = max(masses, default=1.0), len(pairs) <= _MOST_LABELLED_MASSES
    # Heavy pairs lie closer.
    edges = [(a, b, (largest / mass) ** 0.25) for (a, b), mass in zip(pairs, masses, strict=True)]
    drawing = _Drawing(problem, edges, alone, labelled)
    scene = drawing.scene
    widest = float(np.clip(_WIDEST * (20 / max(len(pairs), 1)) ** 0.3, 1, _WIDEST))

    def line(path: Floats, mass: float) -> Line:
        width = widest * mass / largest
        return Line(path, BLUE if width >= _THINNEST else PALE_BLUE, max(width, _THINNEST))

    for path, mass in sorted(zip(drawing.paths, masses, strict=True), key=lambda edge: edge[1]):
        scene.lines.append(line(path, mass))
        if labelled:
            drawing.label(path, _percent(mass))

    whole = "money" if internal(measure).priced else f"{noun}s"
    ends = (largest, min(masses)) if masses else ()
    keys = {f"{_percent(mass)} of the {whole}": mass for mass in ends}
    if labelled and masses:
        keys = {f"the share of the {whole} on a pair": largest / 2}
    for key, mass in keys.items():
        scene.lines.append(line(drawing.key(key), mass))
    drawing.finish(f"a line on each pair, as wide as its share of the {whole}")
    if (hidden := float(measure.masses[~shown].sum())) >= 1e-4:
        drawing.key(f"pairs too faint to draw hold {_percent(hidden)}")
    return scene
