"""Putting each node's name on the side where the fewest edges run."""

import numpy as np

from .._base.frozen import Floats, Ints

# Below first, since the layout keeps that place free; then above, beside and at the corners.
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_MOST_SAMPLES = 50_000


def _along(at: Floats, pairs: Ints) -> Floats:
    """Sample straight edges at even steps."""
    start, chord = at[pairs[:, 0]], at[pairs[:, 1]] - at[pairs[:, 0]]
    lengths = np.hypot(*chord.T)
    counts = np.ceil(lengths / max(2, lengths.sum() / _MOST_SAMPLES)).astype(np.int64)
    edge = np.repeat(np.arange(len(pairs)), counts)
    shares = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge]) / counts[edge]
    return np.asarray(start[edge] + shares[:, None] * chord[edge])


def label_centres(at: Floats, radii: Floats, halves: Floats, pairs: Ints) -> Floats:
    """Choose the middle of each label, given half its width and height.

    Labels start below their nodes, and move only to places clear of other labels and nodes.
    """
    from scipy.spatial import KDTree

    reach = radii[:, None] * np.where(_SIDES.all(axis=1), 0.72, 1) + 1
    options = at[:, None] + _SIDES * (reach[..., None] + halves[:, None])
    centres: Floats = options[:, 0].copy()
    points = _along(at, pairs)
    tree = KDTree(points)
    costs = np.empty(options.shape[:2])
    for node, own in enumerate(options):
        near = points[tree.query_ball_point(at[node], 2 * halves[node].max() + 20, p=np.inf)]
        covered = (np.abs(near - own[:, None]) < halves[node] + 1).all(axis=2).sum(axis=1)
        costs[node] = covered + 0.3 * np.arange(len(_SIDES))
    # Only the labels of nodes this close can meet.
    span = 4 * halves.max(axis=0) + 2 * radii.max() + 16
    nearby = KDTree(at / span).query_ball_point(at / span, 1, p=np.inf)
    for node in 2 * list(range(len(at))):
        own, others = options[node, :, None], np.array(nearby[node])
        others = others[others != node]
        to_labels = (np.abs(own - centres[others]) - halves[others] - halves[node]).max(axis=2)
        to_nodes = (np.abs(own - at[others]) - radii[others, None] - halves[node]).max(axis=2)
        # A name close to another node could be taken for that one's.
        doubt = 3 * np.maximum(0, 14 - to_nodes.min(axis=1, initial=np.inf))
        clear = np.minimum(to_labels, to_nodes).min(axis=1, initial=np.inf) > 2
        if clear.any():
            centres[node] = options[node, np.where(clear, costs[node] + doubt, np.inf).argmin()]
    return centres
