"""Print the tables of docs/paper.md. Run it as ``python docs/paper_tables.py``."""

import json
from pathlib import Path

from pairdesign import Design, factorial, find_design, optimal_measure, rounding_grid, step_to

CASES = Path(__file__).parents[1] / "tests" / "data" / "paper.json"


def title(case: dict) -> str:
    """Name a problem by its place in the paper."""
    place = case["name"].split("-")[0].replace("ex", "Example ").replace("s3", "Section 3.2")
    kinds = set(case["parametrization"])
    levels = "×".join(map(str, case["levels"]))
    return f"{place}, {levels}, {kinds.pop() if len(kinds) == 1 else 'hybrid'}"


def table(header: str, rows: list[list[object]]) -> str:
    """Lay out a Markdown table, with figures to four decimals."""
    names = header.split(", ")
    lines = [
        [f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in [names, ["---"] * len(names), *lines])


def main() -> None:
    """Solve and prove each of the paper's problems."""
    plain, dyed, unequal, better = [], [], [], []
    for case in json.loads(CASES.read_text(encoding="utf-8")):
        printed, size = case["printed"], case["slides"]
        options = {"parametrization": case["parametrization"], "weights": case["weights"]}
        problem = factorial(case["levels"], **options)
        start = printed["start"]
        stepped = step_to(rounding_grid(optimal_measure(problem), start)[start], size)
        theirs = stepped
        if "design" in printed:
            theirs = Design(problem, [slide.split("-") for slide in printed["design"].split()])
            joint = find_design(factorial(case["levels"], dye_effect=True, **options), size)
            figures = (design.efficiency_dye for design in (theirs, step_to(theirs, size), joint))
            dyed.append([title(case), printed["efficiency_dye"], *figures])
        for number, pattern in enumerate(printed.get("heteroscedastic", []), 1):
            ours = theirs.efficiency_under(pattern["variance_ratios"])
            unequal.append([title(case), f"({'i' * number})", pattern["efficiency"], ours])
        best = find_design(problem, size, prove=True)
        if not best.proved_optimal:
            raise SystemExit(f"{title(case)} was not proved")
        beaten = best.criterion < theirs.criterion * (1 - 1e-9)
        figures = printed["efficiency"], stepped.efficiency, f"{best.efficiency:.6f}"
        plain.append([title(case), size, f"d({start})", *figures, "no" if beaten else "yes"])
        if beaten:
            slides = " ".join(map("-".join, best.labels))
            better.append([title(case), f"{theirs.criterion:.6f}", f"{best.criterion:.6f}", slides])
    print(
        table("Problem, N, Start, Printed, Stepped, Optimum, Paper's design optimal", plain),
        table("Problem, Paper's criterion, Optimum, Slides (red-green)", better),
        table("Problem, Printed, Printed colours, Our colours, Pairs and colours", dyed),
        table("Problem, Pattern, Printed, Ours", unequal),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
