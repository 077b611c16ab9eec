"""Make the pictures in this folder: ``python docs/images/make.py``. Needs matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

from pairdesign import Design, factorial, find_design, optimal_measure, plot, power, sweep
from pairdesign._model.problem import problem_from
from pairdesign._model.spec import ProblemSpec
from pairdesign.plot._charts import power_curve


def save(ax: Axes, name: str, dpi: int = 90) -> None:
    """Write the figure of an Axes beside this script."""
    ax.figure.savefig(Path(__file__).with_name(name), dpi=dpi, metadata={"Software": None})


def second_round() -> Design:
    """Plan 12 more measurements on made-up ligands, after a first round of 26."""
    names = [f"ejm_{31 + k}" if k % 4 else f"jmc_{20 + k}" for k in range(24)]
    traits = np.random.default_rng(1).random((24, 2))
    distances = np.linalg.norm(traits[:, None] - traits, axis=2)
    variances = np.where(distances < 0.36, 0.1 + distances, np.inf)
    spec = ProblemSpec(treatments=names, pair_variances=variances, network=True)
    first = find_design(problem_from(spec), 26)
    measured = [(names[a], names[b], variances[a, b]) for a, b in first.slides]
    known = [(names[1], None, 0.05), (names[8], None, 0.05)]
    return find_design(problem_from(spec.replace(measured=measured + known)), 12)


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

    sizes = list(sweep(factorial(factors), range(6, 31)).values())
    save(power_curve(sizes, [power(one, 1, sigma=0.5) for one in sizes], 0.8), "power.png")
    save(plot.design_graph(second_round()), "network.png")

    pooled = factorial(factors, references=["Pool"])
    reference = Design(pooled, [(treatment, "Pool") for treatment in problem.treatments] * 2)
    save(plot.standard_errors({"best 12": design, "reference, 12": reference}), "errors.png")


if __name__ == "__main__":
    main()
