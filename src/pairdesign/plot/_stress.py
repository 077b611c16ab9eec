"""Positions from a graph's own structure: nodes lie about as far apart as the paths between them.

Each connected part is laid out by stress majorisation, spread until no two nodes' boxes meet,
and packed into rows.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._base.frozen import Floats, Ints

_BETWEEN_PARTS = 22.0
# In edges.
_LONGEST_STRAIGHT = 9
# Pairs of nodes that majorisation may visit, over all its starts and steps.
_WORK = 3e7
_MOST_STEPS = 200
_MOST_STARTS = 10


def _classical(distances: Floats, rng: np.random.Generator) -> Floats:
    """Give the two leading axes of classical scaling, shaken so that twin nodes part."""
    count = len(distances)
    inner = -(distances**2) / 2
    inner -= inner.mean(axis=0)
    inner -= inner.mean(axis=1, keepdims=True)
    # Subspace iteration, unlike an eigensolver, makes the same choice among tied axes everywhere.
    axes = rng.normal(size=(count, 2))
    for _ in range(30):
        axes = np.linalg.qr(inner @ axes + 1e-3 * axes)[0]
    spread = np.sqrt(np.abs((axes * (inner @ axes)).sum(axis=0)))
    return np.asarray(axes * spread + rng.normal(scale=0.05, size=(count, 2)))


def _majorised(distances: Floats) -> Floats:
    """Lower the stress Σ (|x(i) − x(j)| / d(i, j) − 1)², from several starts if there is time."""
    count, rng = len(distances), np.random.default_rng(0)
    pull = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    factor = cho_factor(np.diag((pull**2).sum(axis=1)) - pull**2 + 1 / count)
    steps = int(np.clip(_WORK / count**2, 10, _MOST_STEPS))
    found = []
    for start in range(int(np.clip(_WORK / count**2 / steps, 1, min(count, _MOST_STARTS)))):
        at = rng.normal(size=(count, 2)) if start else _classical(distances, rng)
        for _ in range(steps):
            ratios = cdist(at, at)
            np.divide(pull, ratios, out=ratios, where=ratios > 0)
            forces = ratios.sum(axis=1)[:, None] * at - ratios @ at
            at, before = cho_solve(factor, forces, check_finite=False), at
            if np.abs(at - before).max() < 1e-4:
                break
        found.append((round(float(((cdist(at, at) * pull - 1) ** 2).sum()), 3), start, at))
    at = min(found)[2]
    # The long axis lies across the page.
    return np.asarray(at @ eigh(at.T @ at + np.diag([1e-6, 0]))[1][:, ::-1])


def _curled(at: Floats) -> Floats:
    """Bend a long, thin layout, such as a chain's, into a horseshoe that fits a page."""
    length, breadth = np.ptp(at, axis=0)
    if length < max(_LONGEST_STRAIGHT, 6 * breadth):
        return at
    radius = length / (1.7 * np.pi)
    angles = (at[:, 0] - at[:, 0].min() - length / 2) / radius
    return np.asarray(np.column_stack([np.sin(angles), -np.cos(angles)]) * (radius - at[:, 1:]))


def _spread(at: Floats, boxes: Floats) -> Floats:
    """Push apart the nodes whose boxes meet, and enlarge the whole where that is not enough."""
    largest = boxes.max(axis=0)
    while True:
        for _ in range(25):
            first, second = KDTree(at / largest).query_pairs(1, p=np.inf, output_type="ndarray").T
            apart = at[first] - at[second]
            apart[~apart.any(axis=1)] = 0, 1e-3
            room = (2 * np.abs(apart) / (boxes[first] + boxes[second])).max(axis=1, keepdims=True)
            if (room >= 1).all():
                return at
            # Along the line between them, which keeps a shape such as a loop's.
            push = apart * (room < 1) * (1.05 / room - 1) / 2
            np.add.at(at, first, push)
            np.add.at(at, second, -push)
        at *= 1.06


def _part(distances: Floats, pairs: Ints, boxes: Floats, edge: float) -> Floats:
    at = _curled(_majorised(distances))
    usual = np.median(np.hypot(*(at[pairs[:, 0]] - at[pairs[:, 1]]).T))
    if np.bincount(pairs.ravel()).max() <= 2:
        # A loop or a chain would buckle if its nodes were pushed apart.
        edge = max(edge, 0.92 * boxes[pairs, 0].mean(axis=1).max())
    # Enough room for the boxes, and for the edges that pass between them.
    area = 1.8 * boxes.prod(axis=1).sum() + 420 * min(len(pairs), 6 * len(at))
    disc = 2 * np.pi * (at**2).sum(axis=1).mean()
    scale = max(edge / usual, math.sqrt(area / disc))
    # Labels are wide, and so are screens.
    return _spread(at * scale * (1.12, 0.9), boxes)


def positions(pairs: Ints, lengths: Floats, boxes: Floats, edge: float) -> Floats:
    """Place nodes so that no two boxes meet.

    `pairs` are distinct pairs of different nodes, and `lengths` their relative lengths. `boxes`
    has the width and height of the space to keep about each node. The median edge is about
    `edge` long, or longer where nodes need room. Lone nodes come last.
    """
    graph = coo_array((lengths, tuple(pairs.T.astype(np.int32))), shape=(len(boxes),) * 2).tocsr()
    n_parts, part_of = connected_components(graph, directed=False)
    parts = sorted((np.flatnonzero(part_of == k) for k in range(n_parts)), key=len, reverse=True)
    at, sizes = np.zeros_like(boxes), []
    for nodes in parts:
        if len(nodes) > 1:
            own = graph[nodes][:, nodes]
            distances = shortest_path(own, directed=False)
            at[nodes] = _part(distances, np.column_stack(own.nonzero()), boxes[nodes], edge)
        at[nodes] -= (at[nodes] - boxes[nodes] / 2).min(axis=0)
        sizes.append((at[nodes] + boxes[nodes] / 2).max(axis=0) + _BETWEEN_PARTS * (len(nodes) > 1))
    page = max(np.max(sizes, axis=0)[0], 1.45 * math.sqrt(np.prod(sizes, axis=1).sum()))
    x = y = bottom = 0.0
    joined = False
    for nodes, (width, height) in zip(parts, sizes, strict=True):
        if x + width > page or (joined and len(nodes) == 1):
            x, y = 0.0, bottom
        at[nodes] += (x, y)
        x, bottom, joined = x + width, max(bottom, y + height), len(nodes) > 1
    return at
