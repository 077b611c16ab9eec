"""Where treatments go.

A grid or a ring depends on the problem alone, so its designs and measures line up. Other
problems are placed by the edges to be drawn.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.frozen import Bools, Floats
from .._base.public import internal
from .._model.effects.factors import Factors
from .._model.problem import Problem
from ._labels import label_centres
from ._scene import GREY, INK, PANEL, WHITE, Scene, Text, rectangle, shortened, text_width

_HEADER = 10.0
_DOT = 5.5
_MOST_IN_RING = 8
# A larger grid has dots, which leave its many edges room to pass.
_MOST_LABELLED = 100
# The space between blocks of a nested factor, as a share of the space between nodes.
_BLOCK_GAP = 0.5


@dataclass(frozen=True)
class Placement:
    """The nodes of a graph."""

    #: A row of (x, y) per treatment.
    positions: Floats
    radius: float
    #: Per treatment, the lines of text inside its node; none where they would not fit.
    inside: Sequence[Sequence[str]]
    font_size: float
    #: The left, top, right and bottom that edges should stay within.
    frame: tuple[float, float, float, float]
    #: Whether the nodes form a ring about the origin, with their labels outside it.
    ring: bool
    #: Whether the nodes lie by the graph's structure, where straight edges read best.
    free: bool = False
    #: The left, top, right and bottom of each label that lies among the edges.
    labels: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class Graph:
    """What is to be drawn, without the extra node of absolute measurements."""

    labels: list[str]
    #: The relative length wanted for each pair that is joined, the smaller index first.
    lengths: Mapping[tuple[int, int], float]
    used: Bools
    #: Whether each node has a mark about it.
    marked: Bools
    #: Whether edges carry labels.
    labelled: bool


def mark_reach(radius: float) -> float:
    """Say how far from its centre a node's marks extend."""
    return 1.42 * (radius + 4.2)


def by_structure(problem: Problem) -> bool:
    """Say whether a problem is placed by its edges, and not on a grid or a ring."""
    model = internal(problem)
    if model.factors and len(model.factors.names) > 1 and not model.has_zero:
        return False
    return model.spec.network or model.has_zero or len(model.treatments) > _MOST_IN_RING


def place(problem: Problem, graph: Graph, scene: Scene) -> Placement:
    """Place the treatments, and draw the labels and headers that lie outside their nodes."""
    if by_structure(problem):
        return free_placement(graph, scene)
    factors = internal(problem).factors
    if factors is None or len(factors.names) == 1:
        return _ring(graph, scene)
    return _grid(graph.labels, factors, scene)


def free_placement(graph: Graph, scene: Scene) -> Placement:
    """Go by the graph's structure, with short labels inside their nodes and others beside."""
    size, count = 10.0, len(graph.labels)
    joined = sorted(ends for ends in graph.lengths if ends[0] != ends[1])
    pairs = np.array(joined, dtype=np.int64).reshape(-1, 2)
    inside = [[label] for label in graph.labels]
    radius = max(11.0, _radius_for(inside, size))
    if beside := radius > 15:
        inside, radius = [[] for _ in inside], _DOT
    radii = np.where(graph.marked, mark_reach(radius), radius)
    boxes = np.column_stack([2 * radii + 16] * 2)
    halves = np.array([(text_width(label, size) / 2 + 1, 0.62 * size) for label in graph.labels])
    if beside:
        # A box holds a node and its label below.
        boxes = np.maximum(boxes, 2 * halves + 10)
        boxes[:, 1] = 2 * (radii + halves[:, 1]) + 14
    edge = 2 * radius + (100 if graph.labelled else 42 if count > 12 else 60)
    from ._stress import positions  # It loads SciPy, which would slow every command's start.

    at = positions(pairs, np.array([graph.lengths[ends] for ends in joined]), boxes, edge)
    covered = []
    if beside:
        centres = label_centres(at, radii, halves, pairs)
        covered = np.hstack([centres - halves, centres + halves]).tolist()
        for node in range(count):
            x, y = centres[node].tolist()
            left, top, right, bottom = covered[node]
            scene.marks.append(rectangle(left, top, right, bottom, WHITE, opacity=0.8))
            colour = INK if graph.used[node] else GREY
            scene.texts.append(Text(x, y, graph.labels[node], size, colour=colour))
    (left, top), (right, bottom) = at.min(axis=0) - radius - 30, at.max(axis=0) + radius + 30
    return Placement(at, radius, inside, size, (left, top, right, bottom), False, True, covered)


def _radius_for(inside: Sequence[Sequence[str]], size: float) -> float:
    return 2.5 + max(
        math.hypot(text_width(line, size), size * (0.7 + 1.15 * abs(2 * k + 1 - len(lines)))) / 2
        for lines in inside
        for k, line in enumerate(lines)
    )


def _ring(graph: Graph, scene: Scene) -> Placement:
    """Go clockwise round a circle, in treatment order."""
    count, size = len(graph.labels), 10.0
    reach = 70.0 + 10 * count
    angles = 2 * np.pi * np.arange(count) / count - (np.pi if count == 2 else np.pi / 2)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    inside = [[label] for label in graph.labels]
    radius = max(11.0, _radius_for(inside, size))
    if radius > 24:
        inside, radius = [[] for _ in inside], _DOT
        distance = reach + 6 + (mark_reach(radius) if graph.marked.any() else radius)
        for label, (x, y) in zip(graph.labels, directions.tolist(), strict=True):
            if abs(x) < 0.01:
                scene.texts.append(Text(0, y * (distance + size / 2), label, size))
            else:
                scene.texts.append(
                    Text(x * distance, y * distance, label, size, "start" if x > 0 else "end")
                )
    edge = reach + radius
    return Placement(reach * directions, radius, inside, size, (-edge, -edge, edge, edge), True)


def _offsets(counts: Sequence[int]) -> Floats:
    """Space the cells of nested factors along an axis, with gaps between blocks."""
    cells = np.arange(math.prod(counts))
    gaps = sum(cells // math.prod(counts[depth:]) for depth in range(1, len(counts)))
    return np.asarray(cells + _BLOCK_GAP * gaps, dtype=np.float64)


def _grid(labels: list[str], factors: Factors, scene: Scene) -> Placement:
    """Nest the first factors down the rows, and the others across the columns."""
    counts = [len(levels) for levels in factors.levels]
    split = min(
        range(1, len(counts)),
        key=lambda k: abs(math.log(1.2 * math.prod(counts[:k]) / math.prod(counts[k:]))),
    )
    ys, xs = _offsets(counts[:split]), _offsets(counts[split:])
    step_x = float(np.clip(560 / (xs[-1] + 1), 52, 125))
    step_y = float(np.clip(max(430, 0.68 * step_x * (xs[-1] + 1)) / (ys[-1] + 1), 52, 135))
    if len(xs) <= 4 and len(ys) <= 4:
        step_y = 0.9 * step_x
    xs, ys = xs * step_x, ys * step_y

    levels = [[shortened(level) for level in group] for group in factors.levels]
    size = 10.0 if min(step_x, step_y) > 70 else 8.5
    inside: list[list[str]] = [[label] for label in labels]
    if _radius_for(inside[: len(inside) - factors.cells.count(None)], size) > 18:
        size -= 1
        inside = [
            [label] if cell is None else [levels[f][k] for f, k in enumerate(cell)]
            for label, cell in zip(labels, factors.cells, strict=True)
        ]
    own = [lines for lines, cell in zip(inside, factors.cells, strict=True) if cell is not None]
    radius = max(1.25 * size, _radius_for(own, size))
    # A short reference label, such as Pool, is worth slightly larger nodes.
    if (every := _radius_for(inside, size)) <= min(16, 0.29 * step_x):
        radius = max(radius, every)
    if radius > min(26, 0.29 * min(step_x, step_y)) or len(labels) > _MOST_LABELLED:
        inside, radius = [[] for _ in labels], _DOT

    # Edges on the outermost rows and columns need room to bow outwards.
    pad_x = max(radius, 13) + (46 if len(xs) <= 3 <= len(ys) else 28)
    pad_y = max(radius, 13) + max((0.3 if len(xs) <= 8 else 0.5) * step_y, 28)
    frame = [-pad_x, -pad_y, xs[-1] + pad_x, ys[-1] + pad_y]
    if len(counts) > 2:
        _panels(scene, xs, ys, counts[-1], counts[split - 1], step_x, step_y)
    names = [shortened(name) for name in factors.names]
    if max(map(len, names)) <= 3:
        # Beside a name as short as A, a bare level would not explain itself.
        levels = [
            [f"{name}={level}" for level in own] for name, own in zip(names, levels, strict=True)
        ]
        names = [""] * len(names)
    _column_headers(scene, names[split:], levels[split:], xs, step_x, frame[0], frame[1])
    _row_headers(scene, names[:split], levels[:split], ys, frame[0], frame[1])

    positions = np.empty((len(labels), 2))
    references = [index for index, cell in enumerate(factors.cells) if cell is None]
    for index, cell in enumerate(factors.cells):
        if cell is not None:
            row, column = divmod(int(np.ravel_multi_index(cell, counts)), len(xs))
            positions[index] = xs[column], ys[row]
    if references:
        # Below the grid and between two columns, a reference sees most nodes in a straight line.
        step = max(step_x, 16 + max(text_width(labels[k], _HEADER) for k in references))
        shift = (len(references) - 1) / 2 * step + (step_x / 2 if len(xs) % 2 else 0)
        below = ys[-1] + max(step_y, 90)
        for number, index in enumerate(references):
            x = xs[-1] / 2 - shift + number * step
            positions[index] = x, below
            if not inside[index] or _radius_for([inside[index]], size) > radius + 1:
                inside[index] = []
                scene.texts.append(Text(x, below + radius + 11, labels[index], _HEADER))
        frame[3] = below + radius
    return Placement(
        positions, radius, inside, size, (frame[0], frame[1], frame[2], frame[3]), False
    )


def _panels(
    scene: Scene, xs: Floats, ys: Floats, across: int, down: int, step_x: float, step_y: float
) -> None:
    """Shade each block of the innermost row and column factors."""
    pad_x, pad_y = 0.55 * min(step_x, 60), 0.55 * min(step_y, 60)
    for x, y in itertools.product(xs.reshape(-1, across), ys.reshape(-1, down)):
        scene.panels.append(
            rectangle(x[0] - pad_x, y[0] - pad_y, x[-1] + pad_x, y[-1] + pad_y, PANEL)
        )


def _spans(levels: Sequence[Sequence[str]], depth: int, at: Floats) -> list[tuple[str, float]]:
    """Give each run of one level of a nested factor, with the middle of the run."""
    middles = at.reshape(-1, math.prod(map(len, levels[depth + 1 :]))).mean(axis=1)
    return list(zip(itertools.cycle(levels[depth]), middles.tolist()))


def _column_headers(
    scene: Scene,
    names: Sequence[str],
    levels: Sequence[Sequence[str]],
    xs: Floats,
    step: float,
    left: float,
    top: float,
) -> None:
    y = top - 8
    for depth in reversed(range(len(names))):
        room = step * math.prod(map(len, levels[depth + 1 :]))
        widest = max(text_width(level, _HEADER) for level in levels[depth])
        upright = widest <= room - 6
        for level, x in _spans(levels, depth, xs):
            if upright:
                scene.texts.append(Text(x, y - _HEADER / 2, level, _HEADER))
            else:
                scene.texts.append(Text(x, y, level, _HEADER, "start", 90))
        end = min(left + 8, -widest / 2 - 10) if upright else left + 8
        if names[depth]:
            scene.texts.append(Text(end, y - _HEADER / 2, names[depth], _HEADER, "end", bold=True))
        y -= (_HEADER if upright else widest) + 7


def _row_headers(
    scene: Scene,
    names: Sequence[str],
    levels: Sequence[Sequence[str]],
    ys: Floats,
    left: float,
    top: float,
) -> None:
    x = left - 4
    for depth in reversed(range(len(names))):
        if names[depth]:
            scene.texts.append(Text(x, top + 12, names[depth], _HEADER, "end", bold=True))
        for level, y in _spans(levels, depth, ys):
            scene.texts.append(Text(x, y, level, _HEADER, "end"))
        widest = max(text_width(level, _HEADER) for level in levels[depth])
        x -= max(widest, 1.15 * text_width(names[depth], _HEADER)) + 12
