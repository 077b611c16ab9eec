"""Estimated values, and the network of results behind them, as scenes."""

import math

import numpy as np

from .._base.frozen import Floats
from .._base.public import internal
from .._model.estimates import Estimates
from ._graphs import TooDenseError
from ._placement import Graph, free_placement, mark_reach
from ._routing import Router
from ._scene import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE_GREY,
    RED,
    WHITE,
    Disc,
    Line,
    Polygon,
    Scene,
    Text,
    shortened,
)

_MOST_VALUES, _MOST_NODES, _MOST_PAIRS = 2000, 500, 5000
_WIDTH, _ROW, _SIZE = 340.0, 14.0, 9.0
# By status: the colour, the width, whether it is dashed, and the key's words.
_STYLES = {
    "checked": (BLUE, 1.4, False, "a pair on a cycle"),
    "unchecked": (GREY, 1.4, True, "a pair on no cycle, which nothing checks"),
    "suspect": (RED, 3.6, False, "a suspect pair"),
}


def _check_count(count: int, most: int, noun: str) -> None:
    if count > most:
        raise TooDenseError(
            f"there are {count:,} {noun}, and over {most:,} cannot be told apart; "
            "read the table instead"
        )


def _ticks(low: float, high: float) -> Floats:
    """Choose round numbers that span a range."""
    rough = max(high - low, 1e-4 * max(abs(low), abs(high)), 1e-30) / 6
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * k for k in (1, 2, 5, 10, 20) if decade * k >= rough)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1, dtype=np.float64)


def _diamond(centre: Floats, reach: float, colour: str = ORANGE) -> Polygon:
    return Polygon(centre + reach * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]), colour)


def values_scene(estimates: Estimates, level: float = 0.95, unit: str = "") -> Scene:
    """Draw a row per treatment, in order of value within each part of the network."""
    fitted = internal(estimates)
    _check_count(len(fitted.treatments), _MOST_VALUES, "treatments")
    half = fitted.multiplier(level) * fitted.standard_errors
    ticks = _ticks((fitted.values - half).min(), (fitted.values + half).max())
    scale = _WIDTH / (ticks[-1] - ticks[0])
    known = {first for first, second in fitted.links if second is None}
    scene, numbers, y, part = Scene(), fitted.part_numbers, 0.0, 0
    for k in np.lexsort((fitted.values, numbers)):
        if numbers[k] != part and numbers.max() > 1:
            part, y = numbers[k], y + 1.4 * _ROW
            scene.texts.append(Text(-10, y, f"Part {part}", _SIZE, "end", bold=True))
        y += _ROW
        x, reach = scale * (fitted.values[k] - ticks[0]), scale * half[k]
        scene.texts.append(Text(-10, y, shortened(fitted.treatments[k]), _SIZE, "end"))
        scene.lines.append(Line(np.array([[x - reach, y], [x + reach, y]]), BLUE, 1.6))
        if fitted.treatments[k] in known:
            scene.marks.append(_diamond(np.array([x, y]), 6.5))
        scene.discs.append(Disc(x, y, 2.5, INK, INK))
    bottom = y + _ROW
    for tick in ticks:
        x = scale * (tick - ticks[0])
        scene.lines.insert(0, Line(np.array([[x, 0], [x, bottom]]), PALE_GREY, 0.5))
        scene.texts.append(Text(x, bottom + 9, f"{tick:z.6g}", _SIZE))
    name = f"Value ({shortened(unit)})" if unit else "Value"
    caption = f"{name}, with its {100 * level:g}% interval"
    scene.description = f"a dot for each value, and a bar for its {100 * level:g}% interval"
    if known:
        caption += "; a diamond marks a known one"
    scene.texts.append(Text(_WIDTH / 2, bottom + 26, caption, _SIZE))
    return scene


def results_scene(estimates: Estimates) -> Scene:
    """Draw a line for each measured pair: wide if it is a suspect, and dashed if unchecked."""
    fitted, count = internal(estimates), len(estimates.treatments)
    _check_count(count, _MOST_NODES, "treatments")
    _check_count(len(fitted.links), _MOST_PAIRS, "pairs")
    suspects = {link for own in fitted.disagreements for link in own.links}
    unchecked = set(fitted.unchecked)
    pairs, known = {}, {}
    for (a, b), link in zip(fitted.ends.tolist(), fitted.links, strict=True):
        status = "suspect" if link in suspects else "unchecked" if link in unchecked else "checked"
        if link[1] is None:
            known[b] = RED if link in suspects else ORANGE
        else:
            pairs[min(a, b), max(a, b)] = status

    scene, labels = Scene(), list(map(shortened, fitted.treatments))
    used, marked = np.ones(count, dtype=np.bool_), np.isin(np.arange(count), list(known))
    placement = free_placement(Graph(labels, dict.fromkeys(pairs, 1.0), used, marked, False), scene)
    paths = Router(placement, False).route(list(pairs))
    for status, (colour, width, dashed, _) in _STYLES.items():
        own = (path for path, kind in zip(paths, pairs.values(), strict=True) if kind == status)
        scene.lines += [Line(path, colour, width, dashed) for path in own]
    for node, colour in known.items():
        reach = mark_reach(placement.radius) - (0 if colour == RED else 2.5)
        scene.marks.append(_diamond(placement.positions[node], reach, colour))
    for (x, y), inside in zip(placement.positions.tolist(), placement.inside, strict=True):
        scene.discs.append(Disc(x, y, placement.radius, WHITE if inside else INK, INK))
        scene.texts += [Text(x, y, line, placement.font_size) for line in inside]

    x, _, _, y = scene.bounds(0)
    y += 5
    for status, (colour, width, dashed, words) in _STYLES.items():
        if status in pairs.values():
            y += 17
            scene.lines.append(Line(np.array([[x, y], [x + 34, y]]), colour, width, dashed))
            scene.texts.append(Text(x + 42, y, words, _SIZE, "start"))
    for colour, reach, words in (ORANGE, 6.0, "a known value"), (RED, 8.0, "a suspect known value"):
        if colour in known.values():
            y += 17
            scene.marks.append(_diamond(np.array([x + 17, y]), reach, colour))
            scene.texts.append(Text(x + 42, y, words, _SIZE, "start"))
    scene.description = "a line for each pair, wide for a suspect and dashed for one on no cycle"
    return scene
