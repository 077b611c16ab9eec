"""Make the pictures in this folder: ``python docs/images/make.py``. Needs matplotlib."""

from pathlib import Path

from matplotlib import pyplot
from matplotlib.axes import Axes

from pairdesign import Design, factorial, find_design, optimal_measure, plot, sweep


def save(ax: Axes, name: str, dpi: int = 90) -> None:
    """Write the figure of an Axes beside this script."""
    ax.figure.savefig(Path(__file__).with_name(name), dpi=dpi, metadata={"Software": None})


def main() -> None:
    """Draw the README's design, and the examples of docs/plots.md."""
    pyplot.switch_backend("agg")
    design = find_design(factorial((3, 4), weights=(1, 2)), 18)
    save(plot.design_graph(design), "design.png", dpi=110)

    factors = {"strain": ["Pera", "DBA", "I"], "diet": ["low", "high"]}
    problem = factorial(factors, weights=(1, 2))
    design = find_design(problem, 12)
    _, (left, right) = pyplot.subplots(1, 2, figsize=(8.5, 5), layout="constrained")
    plot.design_graph(design, left)
    save(plot.measure_graph(optimal_measure(problem), right), "graphs.png")

    designs = sweep(problem, range(6, 25))
    _, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    plot.efficiency_curve(designs, left)
    save(plot.error_curve(designs, right), "curves.png")

    pooled = factorial(factors, references=["Pool"])
    reference = Design(pooled, [(treatment, "Pool") for treatment in problem.treatments] * 2)
    save(plot.standard_errors({"best 12": design, "reference, 12": reference}), "errors.png")


if __name__ == "__main__":
    main()
