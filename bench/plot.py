"""The scaling plot."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from .report import Curve


def write_plot(curves: Iterable[Curve], path: Path) -> None:
    """Draw each cost against its size on logarithmic axes, with the fitted exponents."""
    panels: dict[tuple[str, str], list[Curve]] = {}
    for curve in curves:
        panels.setdefault((curve.x_label, curve.y_label), []).append(curve)
    figure = Figure(figsize=(4 * len(panels), 3.6), layout="constrained")
    for place, ((x_label, y_label), group) in enumerate(panels.items(), 1):
        ax = figure.add_subplot(1, len(panels), place)
        for curve, marker in zip(group, "os^", strict=False):
            label = f"{curve.name}: exponent {curve.exponent:.2f}"
            ax.loglog(curve.x, curve.y, marker=marker, label=label)
        ax.set(xlabel=x_label, ylabel=y_label)
        ax.set_xticks(group[0].x, [f"{x:,}" for x in group[0].x], fontsize="small")
        ax.set_xticks([], minor=True)
        ax.margins(y=0.2)
        ax.grid(alpha=0.3)
        ax.legend(loc="upper left", fontsize="small")
    figure.savefig(path, dpi=150)
