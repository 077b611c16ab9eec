"""Charts of efficiency, power and standard errors."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.frozen import Floats, Ints
from .._base.public import internal
from .._base.words import plural
from .._model.design import Design, check_design
from .._model.effects.contrasts import AllPairs
from .._model.effects.groups import effect_groups, effect_order
from .._model.problem import Problem, unit_of
from ._axes import axes_for
from ._scene import BLUE, GREEN, GREY, INK, ORANGE, PALE_BLUE, RED, shortened, text_width

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Those that stay furthest apart without red-green vision come first.
_COLOURS = (BLUE, ORANGE, "#000000", "#56b4e9", RED, GREEN, "#cc79a7")
# Eight shapes against seven colours: 56 series pass before a combination returns.
_MARKERS = "osDvPX*p"
_MOST_CURVES = 7
_MOST_ROWS = 36
_MOST_MARKED_SIZES = 60


def _style(number: int, **more: Any) -> dict[str, Any]:
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    return {"color": colour, "marker": marker, **more}


def _legend(ax: "Axes", entries: Sequence[tuple["Artist", str]], **placing: Any) -> None:
    # Labels are set afterwards, since matplotlib drops any that start with an underscore.
    handles = [handle for handle, _ in entries]
    legend = ax.legend(handles, ["-"] * len(entries), edgecolor="none", framealpha=0.9, **placing)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=shortened(label), parse_math=False, usetex=False)


def _tidy(ax: "Axes", grid: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color=GREY, alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)


def _same_effects(first: Problem, second: Problem) -> bool:
    return first is second or first.effects == second.effects


def by_size(designs: object) -> list[Design]:
    """Check the designs of a sweep, and put them in rising order of size."""
    if isinstance(designs, Mapping):
        designs = designs.values()
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise TypeError(f"designs must be what sweep returns, or a list of designs: {designs!r}")
    found = list(designs)
    if not found:
        raise ValueError("there are no designs to plot; give at least one")
    for design in found:
        check_design(design)
        if not _same_effects(design.problem, found[0].problem):
            raise ValueError("the designs have different effects; plot one problem at a time")
    sizes = _sizes(found)
    for smaller, larger in itertools.pairwise(sorted(sizes)):
        if smaller == larger:
            raise ValueError(
                f"two designs have {_amount(larger, found)}; give one of each size, "
                "or compare them with standard_errors"
            )
    return [found[k] for k in np.argsort(sizes)]


def _by_budget(designs: list[Design]) -> bool:
    return all(internal(design).limits.budget for design in designs)


def _sizes(designs: list[Design]) -> list[float]:
    """Give each design's number of slides or, if all were made for one, its budget."""
    budgets = _by_budget(designs)
    return [(budgets and internal(own).limits.budget) or own.n_slides for own in designs]


def _amount(size: float, designs: list[Design]) -> str:
    unit = unit_of(designs[0].problem)
    return f"a budget of {size:g}" if _by_budget(designs) else plural(int(size), unit)


def _size_axis(ax: "Axes", designs: list[Design]) -> None:
    from matplotlib.ticker import MaxNLocator

    problem = designs[0].problem
    new = "new " if internal(problem).spec.network and internal(problem).spec.measured else ""
    ax.set_xlabel("Budget" if _by_budget(designs) else f"Number of {new}{unit_of(problem)}s")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    _tidy(ax, "y")


def _error_label(problem: Problem) -> str:
    # A network's variances are given in the user's own units.
    model = internal(problem)
    own_units = model.spec.network and model.pair_variances is not None
    return "Standard error" if own_units else "Standard error, in units of σ"


def _marker_spacing(designs: list[Design]) -> int:
    return 1 + len(designs) // _MOST_MARKED_SIZES


def efficiency_curve(designs: list[Design], given: object) -> "Axes":
    """Plot efficiency against size, and with a dye effect too where the problem has one."""
    ax = axes_for(given, 6.8, 4.2)
    sizes = _sizes(designs)
    curves = {"efficiency": [design.efficiency for design in designs]}
    if designs[0].problem.dye_effect:
        curves = {
            "with a dye effect": [design.efficiency_dye for design in designs],
            "without a dye effect": curves["efficiency"],
        }
    entries: list[tuple[Artist, str]] = []
    for number, (name, values) in enumerate(curves.items()):
        style = _style(number, markersize=4.5, markevery=_marker_spacing(designs))
        dashes = "--" if number else "-"
        entries.append((ax.plot(sizes, values, linestyle=dashes, label=name, **style)[0], name))
    lowest = min(map(min, curves.values()))
    margin = max(1 - lowest, 0.01)
    ax.set(ylim=(lowest - 0.12 * margin, 1 + 0.04 * margin))
    ax.set_ylabel("Efficiency (1 is the ideal)")
    ax.ticklabel_format(axis="y", useOffset=False)
    _size_axis(ax, designs)
    if len(entries) > 1:
        _legend(ax, entries, loc="best")
    return ax


def power_curve(
    designs: list[Design], powers: Sequence[Floats | None], target: float, given: object = None
) -> "Axes":
    """Plot the power of the weakest effect against size, and mark where it first meets a target.

    `powers` has each design's power per effect, or None where no test is possible. Effects of
    weight 0 do not count.
    """
    from matplotlib.ticker import PercentFormatter

    problem = designs[0].problem
    counted = np.flatnonzero(problem.weights > 0)
    sizes = _sizes(designs)
    least, most = np.full((2, len(designs)), np.nan)
    weakest = np.ones(len(counted), dtype=np.bool_)
    for number, (_, power) in enumerate(zip(designs, powers, strict=True)):
        if power is not None:
            own = np.nan_to_num(power[counted])
            least[number], most[number] = own.min(), own.max()
            weakest &= np.isclose(own, own.min())
    name = "weakest effect"
    # It is named only if it is the same one, alone, at every size.
    if weakest.sum() == 1:
        effect = internal(problem).contrasts.name(int(counted[weakest][0]))
        name = effect if len(counted) == 1 else f"weakest: {effect}"

    ax = axes_for(given, 6.8, 4.8)
    style = _style(0, markersize=4.5, markevery=_marker_spacing(designs), clip_on=False)
    (line,) = ax.plot(sizes, least, linewidth=2, label="weakest", zorder=3, **style)
    entries: list[tuple[Artist, str]] = [(line, name)]
    if not np.allclose(least, most, equal_nan=True):
        (line,) = ax.plot(sizes, most, color=PALE_BLUE, linewidth=1, label="strongest")
        ax.fill_between(sizes, least, most, color=BLUE, alpha=0.08, linewidth=0)
        entries.append((line, "strongest effect"))
    aim = f"{100 * target:g}%"
    line = ax.axhline(target, color=INK, linewidth=1, linestyle="--", label="target")
    entries.append((line, f"target, {aim}"))
    if untested := [size for size, power in zip(sizes, powers, strict=True) if power is None]:
        (line,) = ax.plot(untested, [0] * len(untested), "x", color=GREY, clip_on=False, zorder=3)
        entries.append((line, "no test is possible"))
    if len(reached := np.flatnonzero(least >= target)):
        size, height = sizes[reached[0]], least[reached[0]]
        ax.vlines(size, 0, height, colors=RED, linewidths=1.2, linestyles=":")
        ax.plot(
            size, height, "o", color=RED, markersize=9, label="reached", zorder=4, clip_on=False
        )
        ax.set_title(f"{aim} power is first reached at {_amount(size, designs)}")
    else:
        ax.set_title(f"None of these sizes reaches {aim} power")
    ax.set(ylim=(0, 1.02), ylabel="Power")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    _size_axis(ax, designs)
    _legend(
        ax,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.14),
        ncols=2 if len(name) > 20 else 3,
    )
    return ax


def _rows(problem: Problem, most: int, most_groups: int) -> tuple[dict[str, Ints], bool]:
    """Give each effect a row, or each group of effects if they are more than `most`."""
    if len(problem.weights) > most:
        if isinstance(internal(problem).contrasts, AllPairs):
            return {"all pairs": np.arange(len(problem.weights), dtype=np.int64)}, True
        return effect_groups(problem, most_groups), True
    return {
        internal(problem).contrasts.name(k): np.array([k]) for k in effect_order(problem)
    }, False


def _spread(design: Design, rows: Mapping[str, Ints]) -> Floats:
    """Give each row's smallest, median and largest error; NaN if it has an inestimable effect."""
    errors = design.standard_errors
    return np.array(
        [
            np.quantile(own, [0, 0.5, 1]) if np.isfinite(own).all() else [np.nan] * 3
            for own in (errors[indices] for indices in rows.values())
        ]
    )


def error_curve(designs: list[Design], given: object) -> "Axes":
    """Plot standard errors against size, for each effect or each group of effects."""
    ax = axes_for(given, 6.8, 4.6)
    problem = designs[0].problem
    rows, grouped = _rows(problem, _MOST_CURVES, 4)
    sizes = _sizes(designs)
    spreads = np.array([_spread(design, rows) for design in designs])
    entries: list[tuple[Artist, str]] = []
    for number, name in enumerate(rows):
        least, median, most = spreads[:, number].T
        # Hollow markers of falling size keep equal curves, which are common, all in view.
        size = 3.5 + 3 * (len(rows) - 1 - number) / max(len(rows) - 1, 1)
        style = _style(number, markersize=size, markevery=_marker_spacing(designs))
        (line,) = ax.plot(sizes, median, linewidth=1.2, fillstyle="none", label=name, **style)
        entries.append((line, name))
        if grouped:
            ax.fill_between(sizes, least, most, color=style["color"], alpha=0.14, linewidth=0)
    ax.set_ylim(bottom=0)
    ax.set_ylabel(_error_label(problem) + ("\n(median and range)" if grouped else ""))
    _size_axis(ax, designs)
    _legend(ax, entries, loc="best")
    return ax


def by_name(designs: object) -> dict[str, Design]:
    """Check designs that are to be compared."""
    if isinstance(designs, Design):
        return {"": designs}
    if not isinstance(designs, Mapping):
        raise TypeError(f"expected a Design, or a mapping from names to designs, not {designs!r}")
    if not designs:
        raise ValueError("there are no designs to plot; give at least one")
    first = next(iter(designs))
    for name, design in designs.items():
        check_design(design)
        if not _same_effects(design.problem, designs[first].problem):
            raise ValueError(
                f"the designs {first!r} and {name!r} have different effects; "
                "give them the same factors and parametrization, or the same contrasts"
            )
    # The keys of a sweep are its sizes.
    return {
        f"{name} {unit_of(design.problem)}s" if name == design.n_slides else str(name): design
        for name, design in designs.items()
    }


def standard_errors(designs: dict[str, Design], given: object) -> "Axes":
    """Plot each effect's standard error, with a marker for each design."""
    problem = next(iter(designs.values())).problem
    rows, grouped = _rows(problem, _MOST_ROWS, _MOST_ROWS // 2)
    labels = [shortened(name) for name in rows]
    height = 1.2 + len(rows) * min(0.16 + 0.09 * len(designs), 0.6)
    beside = sum(max(text_width(shortened(name), 10) for name in own) for own in (rows, designs))
    ax = axes_for(given, 5.5 + beside / 72, height)
    entries: list[tuple[Artist, str]] = []
    for number, (name, design) in enumerate(designs.items()):
        least, median, most = _spread(design, rows).T
        at = np.arange(len(rows)) + 0.75 * ((number + 0.5) / len(designs) - 0.5)
        style = _style(number)
        if grouped:
            ax.hlines(at, least, most, colors=style["color"], linewidths=1.6)
        entries.append((ax.plot(median, at, linestyle="none", label=name, **style)[0], name))
        for place, indices in zip(at.tolist(), rows.values(), strict=True):
            if lost := int(np.isinf(design.standard_errors[indices]).sum()):
                text = f"{lost:,} not estimable" if grouped else "not estimable"
                edge = ax.get_yaxis_transform()
                ax.plot(0.98, place, transform=edge, fillstyle="none", **style)
                ax.text(0.955, place, text, transform=edge, ha="right", va="center", size="small")
    for row in range(1, len(rows), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, linewidth=0, zorder=0)
    ax.set_yticks(range(len(rows)), labels, parse_math=False, usetex=False)
    ax.tick_params(axis="y", length=0)
    errors = np.concatenate([design.standard_errors for design in designs.values()])
    largest = errors[np.isfinite(errors)].max(initial=0) or 1
    ax.set(
        xlim=(0, (1.06 if np.isfinite(errors).all() else 1.4) * largest),
        ylim=(len(rows) - 0.5, -0.5),
    )
    ax.set_xlabel(_error_label(problem) + (" (median and range)" if grouped else ""))
    _tidy(ax, "x")
    if any(designs):
        _legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
