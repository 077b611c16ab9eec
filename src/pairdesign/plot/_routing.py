"""Bowing edges so that none runs through a node or along another edge.

Each pair of nodes in turn takes the cheapest of a fan of curves. Costs are read off two rasters,
one of the nodes and one of the other edges, so the work is linear in the number of edges.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from .._base.frozen import Floats, Ints
from ._placement import Placement

# The clear space wanted beside a node, between two edges, and between two that carry labels.
_NODE_ROOM = 7.0
_EDGE_ROOM = 9.0
_LABELLED_EDGE_ROOM = 22.0
# Costs per point of length: through a node, on top of an edge or a label, and outside the frame.
_ON_NODE = 60.0
_ON_EDGE = 2.0
_ON_LABEL = 0.8
_OUTSIDE = 4.0
# The cost per point of bow, which keeps edges straight. It doubles in a ring, where a bow
# only moves crossings about. Among freely placed nodes, edges bow for little but a node.
_BOW = 0.8
_FREE_BOW = 5.0
_BOWS = np.array([4, 8, 12, 16, 20, 25, 30, 36, 43, 51, 60, 72, 88, 110])
# Parallel edges close in on their node over about this distance.
_TAPER = 16.0
_MOST_CELLS = 1_500_000


def _arcs(start: Floats, end: Floats, step: float, few: bool) -> tuple[Floats, Floats]:
    """Sample a fan of cubic curves between two points, and give each one's cost in bow."""
    chord = end - start
    length = math.hypot(*chord)
    sizes = _BOWS[: max(4, np.searchsorted(_BOWS, 0.4 * length))]
    bows = np.concatenate([[0.0], np.column_stack([sizes, -sizes]).ravel()])
    # A plain arc; then one with square shoulders, which clears a row of nodes sooner.
    shoulders = np.repeat([0.3, 0.1], len(bows))[:, None]
    bows = np.tile(bows, 2)
    if few:
        shoulders, bows = shoulders[:9], bows[:9]
    t = np.linspace(0, 1, int(np.clip(length / step, 24, 240)))
    along = 3 * t * (1 - t) * ((1 - t) * shoulders + t * (1 - shoulders)) + t**3
    across = 4 * t * (1 - t) * bows[:, None] / length
    normal = np.array([chord[1], -chord[0]])
    points = start + along[..., None] * chord + across[..., None] * normal
    return points, np.abs(bows) + 6.0 * (shoulders[:, 0] < 0.2)


def _strands(curves: Floats, count: int, spacing: float) -> Floats:
    """Split each curve into parallel strands that meet at its ends."""
    if count == 1:
        return curves[:, None]
    tangents = np.gradient(curves, axis=1)
    normals = tangents[..., ::-1] * (1, -1) / np.linalg.norm(tangents, axis=2, keepdims=True)
    for end in (curves[:, :1], curves[:, -1:]):
        normals *= -np.expm1(-np.linalg.norm(curves - end, axis=2, keepdims=True) / _TAPER)
    offsets = spacing * (np.arange(count) - (count - 1) / 2)
    return np.asarray(curves[:, None] + offsets[:, None, None] * normals[:, None])


def _loops(centre: Floats, radius: float, count: int) -> tuple[Floats, Floats]:
    """Sample loops that leave a node and come back, in eight directions, nested `count` deep."""
    t = np.linspace(0, 1, 60)
    directions = np.array([-1, -3, 1, 3, -2, 0, 2, 4])[:, None, None] * np.pi / 4
    depth = np.arange(count)[:, None]
    angles = directions + (1.5 + 1.5 * depth) * (t - 0.5)
    reach = (radius + 22 + 14 * depth) * np.sin(np.pi * t)
    return centre + np.stack([reach * np.cos(angles), reach * np.sin(angles)], axis=3), np.zeros(8)


class Router:
    """Finds a path for each edge of a placement, and a clear spot on it for a label."""

    def __init__(self, placement: Placement, labelled: bool) -> None:
        self._layout = placement
        self._spacing = 20.0 if labelled else 11.0
        room = _LABELLED_EDGE_ROOM if labelled else _EDGE_ROOM
        margin = _BOWS[-1] + 4 * _LABELLED_EDGE_ROOM
        self._origin = placement.positions.min(axis=0) - margin
        extent = np.ptp(placement.positions, axis=0) + 2 * margin
        self._cell = max(1.5, math.sqrt(extent.prod() / _MOST_CELLS))
        self._shape = np.ceil(extent / self._cell).astype(np.int64) + 2
        self._edges = np.zeros(self._shape.prod())
        self._nodes = np.zeros(self._shape.prod())
        self._nearest = np.full(self._shape.prod(), -1)

        offsets, distances = self._disc(placement.radius + _NODE_ROOM)
        closeness = np.minimum(1, 1 - (distances - placement.radius - 1) / _NODE_ROOM) ** 2
        for node, centre in enumerate(self._index(placement.positions)):
            closer = closeness > self._nodes[centre + offsets]
            self._nodes[(centre + offsets)[closer]] = closeness[closer]
            self._nearest[(centre + offsets)[closer]] = node
        self._labels = np.zeros(self._shape, dtype=np.bool_)
        for box in placement.labels:
            corners = np.rint((np.reshape(box, (2, 2)) - self._origin) / self._cell)
            (left, top), (right, bottom) = corners.clip(0).astype(np.int64)
            self._labels[left : right + 1, top : bottom + 1] = True
        self._brush, distances = self._disc(room)
        ink = (1 - distances / room) ** 2
        # Scaled so that a line leaves about 1 along its own middle.
        self._ink = ink / max(2 * room / 3, self._cell)

    def _disc(self, radius: float) -> tuple[Ints, Floats]:
        """List the cells within a radius, as offsets from the middle one, with their distances."""
        reach = int(radius / self._cell)
        x, y = np.mgrid[-reach : reach + 1, -reach : reach + 1]
        distances = np.hypot(x, y) * self._cell
        return (x * self._shape[1] + y)[distances < radius], distances[distances < radius]

    def _index(self, points: Floats) -> Ints:
        cells = np.rint((points - self._origin) / self._cell).astype(np.int64)
        return np.asarray(cells[..., 0] * self._shape[1] + cells[..., 1])

    def _paint(self, paths: Floats, sign: int) -> None:
        lengths = np.linalg.norm(np.gradient(paths, axis=1), axis=2)
        cells = self._index(paths)[..., None] + self._brush
        np.add.at(self._edges, cells.ravel(), sign * np.outer(lengths, self._ink).ravel())

    def _best(self, first: int, second: int, count: int, hurried: bool) -> Floats:
        """Choose the paths of all the edges that join two nodes."""
        placement = self._layout
        start, end = placement.positions[[first, second]]
        if first == second:
            points, bows = _loops(start, placement.radius, count)
        else:
            if placement.free:
                steps = int(np.clip(math.dist(start, end) / (2 * self._cell), 24, 2000))
                straight = _strands(np.linspace(start, end, steps)[None], count, self._spacing)[0]
                if np.isin(self._nearest[self._index(straight)], (-1, first, second)).all():
                    return np.array(straight)
            curves, bows = _arcs(start, end, 2 * self._cell, few=placement.free and hurried)
            points = _strands(curves, count, self._spacing)
        x, y = points[..., 0], points[..., 1]
        cells = self._index(points)
        foreign = (self._nearest[cells] != first) & (self._nearest[cells] != second)
        from_ends = np.minimum(
            np.hypot(x - start[0], y - start[1]), np.hypot(x - end[0], y - end[1])
        )
        left, top, right, bottom = placement.frame
        if placement.ring:
            outside = np.hypot(x, y) > right
        else:
            outside = (x < left) | (x > right) | (y < top) | (y > bottom)
        # Arrowheads are wider than lines, so crowding counts for more near the ends.
        crowding = (from_ends > placement.radius) * (1 + (from_ends < placement.radius + 12))
        costs = (
            _ON_NODE * self._nodes[cells] * foreign
            + _ON_EDGE * self._edges[cells] * crowding
            + _ON_LABEL * self._labels.ravel()[cells]
            + _OUTSIDE * outside
        )
        lengths = np.hypot(np.gradient(x, axis=2), np.gradient(y, axis=2))
        bow = _FREE_BOW if placement.free else _BOW * (1 + placement.ring)
        totals = (costs * lengths).sum(axis=2).mean(axis=1) + bow * bows
        # Rounding makes mirror images tie, so that every machine takes the same one.
        return np.array(points[totals.round(4).argmin()])

    def route(self, pairs: Iterable[Sequence[int]]) -> list[Floats]:
        """Find a path from the centre of each pair's first node to that of its second.

        The edges that join the same two nodes run side by side.
        """
        bundles = defaultdict(list)
        for edge, (first, second) in enumerate(pairs):
            bundles[min(first, second), max(first, second)].append((edge, first > second))
        at = self._layout.positions
        order = sorted(bundles, key=lambda ends: round(math.dist(at[ends[0]], at[ends[1]]), 6))
        routes: dict[tuple[int, int], Floats] = {}
        hurried = len(bundles) > 400
        for _ in range(1 if hurried else 3):
            for ends in order:
                if ends in routes:
                    self._paint(routes[ends], -1)
                routes[ends] = self._best(*ends, len(bundles[ends]), hurried)
                self._paint(routes[ends], 1)
        paths = {
            edge: path[::-1] if backwards else path
            for ends, members in bundles.items()
            for (edge, backwards), path in zip(members, routes[ends], strict=True)
        }
        return [paths[edge] for edge in range(len(paths))]

    def label_spot(self, path: Floats, width: float) -> Floats:
        """Choose the clearest point near the middle of a path, and keep later labels off it."""
        shares = np.linspace(0, 1, len(path))
        offsets, _ = self._disc(min(width / 2, 20) + 3)
        cells = self._index(path)[:, None] + offsets
        crowding = (self._edges[cells] + 5 * self._nodes[cells]).mean(axis=1)
        crowding += 40 * self._labels.ravel()[cells].mean(axis=1)
        # The headers lie above the frame and to its left.
        left, top, _, _ = self._layout.frame
        crowding += 5 * ((path[:, 0] - width / 2 < left - 2) | (path[:, 1] - 6 < top - 4))
        best = int((crowding + 1.5 * (shares - 0.5) ** 2).round(6).argmin())
        self._edges[cells[best]] += 5
        return np.array(path[best])
