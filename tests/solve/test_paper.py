"""Every figure that Zhang and Mukerjee print."""

import numpy as np
import pytest

from pairdesign import Design, factorial, find_design, optimal_measure, rounding_grid, step_to

from cases import BY_NAME, each_case, problem_of, slides_of


def printed(figure):
    return pytest.approx(figure, abs=5.1e-5)


def grid_of(case, most=None):
    return rounding_grid(optimal_measure(problem_of(case)), most or 3 * case["slides"])


def test_example_1a():
    # Columns 00 01 02 10 11 12; rows 01 02 10 11 12.
    assert factorial((2, 3)).contrasts.tolist() == [
        [-1, 1, 0, 0, 0, 0],
        [-1, 0, 1, 0, 0, 0],
        [-1, 0, 0, 1, 0, 0],
        [1, -1, 0, -1, 1, 0],
        [1, 0, -1, -1, 0, 1],
    ]


def test_example_1b():
    assert factorial((2, 3), parametrization="all-to-next").contrasts.tolist() == [
        [-1, 1, 0, 0, 0, 0],
        [0, -1, 1, 0, 0, 0],
        [-1, 0, 0, 1, 0, 0],
        [1, -1, 0, -1, 1, 0],
        [0, 1, -1, 0, -1, 1],
    ]


@pytest.mark.parametrize(
    ("kind", "x"), [("baseline", [1, -1, 1, 1, 0]), ("all-to-next", [0, -1, 1, 1, 0])]
)
def test_example_1c(kind, x):
    tau_11_minus_tau_02 = [0, 0, -1, 0, 1, 0]
    assert (x @ factorial((2, 3), parametrization=kind).contrasts).tolist() == tau_11_minus_tau_02


@each_case("masses")
@pytest.mark.parametrize("method", ["newton", "multiplicative"])
def test_tables_1_and_2(case, method):
    problem = problem_of(case)
    measure = optimal_measure(problem, method=method)
    names = ["-".join(problem.treatments[t] for t in pair) for pair in measure.pairs]
    masses = dict(zip(names, measure.masses, strict=True))
    for pairs, mass in case["printed"]["masses"].items():
        for pair in pairs.split():
            assert masses.pop(pair) == printed(mass)
    if case["name"] == "ex2-all-to-next":  # Table 2 prints 0 for this pair
        assert masses.pop("20-02") == pytest.approx(0.000154, abs=1e-6)
    assert sum(masses.values()) < 1e-6


@each_case()
@pytest.mark.parametrize("method", ["newton", "multiplicative"])
def test_measure_and_grid(case, method):
    measure = optimal_measure(problem_of(case), method=method)
    assert measure.value == pytest.approx(case["computed"]["measure_value"], rel=1e-10)
    assert measure.gap <= 1e-11
    grid = rounding_grid(measure, 2 * case["slides"])
    assert list(grid) == case["computed"]["grid_to_2n"]
    assert [design.n_slides for design in grid.values()] == list(grid)


@each_case("grid_begins")
def test_printed_grid(case):
    begins = case["printed"]["grid_begins"]
    skipped = [32] if case["name"] == "ex5-baseline" else []
    assert list(grid_of(case, begins[-1])) == sorted(begins + skipped)


@each_case()
def test_stepping_from_the_printed_start(case):
    figures, grid = case["printed"], grid_of(case)
    by_start = figures.get("efficiency_by_start", {figures["start"]: figures["efficiency"]})
    if case["name"] == "ex3-hybrid":
        by_start = {17: 0.9694, 20: figures["efficiency"]}
    for start, efficiency in by_start.items():
        assert step_to(grid[int(start)], case["slides"]).efficiency == printed(efficiency)


@each_case()
def test_steps_one_to_three(case):
    design = find_design(problem_of(case), case["slides"], method="step")
    grid = grid_of(case, 2 * case["slides"])
    stepped = {size: step_to(start, case["slides"]).criterion for size, start in grid.items()}
    assert design.efficiency >= case["printed"]["efficiency"] - 5e-5
    assert design.criterion == pytest.approx(min(stepped.values()), rel=1e-9)
    assert design.criterion == pytest.approx(stepped[design.start], rel=1e-9)
    assert (
        design.direction == {-1: "up", 0: "none", 1: "down"}[np.sign(design.start - case["slides"])]
    )


@each_case("design")
def test_table_3(case):
    design = Design(problem_of(case), slides_of(case["printed"]["design"]))
    figures, computed = case["printed"], case["computed"]
    assert design.efficiency == pytest.approx(computed["printed_design_efficiency"], abs=1e-6)
    assert design.efficiency_dye == pytest.approx(
        computed["printed_colours_efficiency_dye"], abs=1e-6
    )
    assert (design.efficiency == printed(figures["efficiency"])) == (case["name"] != "ex3-hybrid")
    misprinted = case["name"] in ("ex5-baseline", "ex3-all-to-next")
    assert (design.efficiency_dye == printed(figures["efficiency_dye"])) != misprinted


@each_case("design")
def test_three_printed_colourings_are_not_nearly_symmetric(case):
    design = Design(problem_of(case), slides_of(case["printed"]["design"]))
    red = np.bincount(design.slides[:, 0], minlength=len(design.uses))
    off_by = {"ex5-baseline": 2, "ex3-all-to-next": 3, "ex4-all-to-next": 2}
    assert np.abs(2 * red - design.uses).max() == off_by.get(case["name"], 1)


def test_reversing_one_slide_mends_example_5():
    case = BY_NAME["ex5-baseline"]
    slides = slides_of(case["printed"]["design"])
    slides[14].reverse()
    assert Design(problem_of(case), slides).efficiency_dye == printed(0.9602)


@each_case("design")
def test_our_colours_are_the_best_nearly_symmetric_ones(case):
    design = step_to(Design(problem_of(case), slides_of(case["printed"]["design"])), case["slides"])
    red = np.bincount(design.slides[:, 0], minlength=len(design.uses))
    assert np.abs(2 * red - design.uses).max() <= 1
    assert design.efficiency_dye == pytest.approx(
        case["computed"]["best_colours_efficiency_dye"], abs=1e-6
    )


@each_case("heteroscedastic")
def test_heteroscedastic_efficiencies(case):
    design = Design(problem_of(case), slides_of(case["printed"]["design"]))
    for pattern in case["printed"]["heteroscedastic"]:
        assert design.efficiency_under(pattern["variance_ratios"]) == printed(pattern["efficiency"])


def test_rounding_jumps_from_26_to_34():
    case = BY_NAME["s3-3x5"]
    masses = optimal_measure(problem_of(case)).masses
    assert [np.rint(c * masses).sum() for c in (35.1305, 35.1306)] == [26, 34]
    assert [size for size in grid_of(case) if 26 <= size <= 34] == [26, 34]


def test_rounding_to_28_slides_is_singular():
    case = BY_NAME["s3-2x2x2x2"]
    measure = optimal_measure(problem_of(case))
    roundings = (np.rint(c * measure.masses).astype(int) for c in np.arange(10, 60, 0.01))
    counts = next(counts for counts in roundings if counts.sum() == 28)
    assert Design(measure.problem, np.repeat(measure.pairs, counts, axis=0)).criterion == np.inf
    assert min(grid_of(case)) == 48


@pytest.mark.parametrize(("w", "value"), [(1, 9.464102), (2, 13.656854)])
def test_the_2x2_measure_has_its_closed_form(w, value):
    measure = optimal_measure(factorial((2, 2), weights=(1, w)))
    xi = (np.sqrt(w**2 + 2 * w) - w) / 4
    assert measure.pairs.tolist() == [[1, 0], [2, 0], [3, 1], [3, 2]]
    assert measure.masses == pytest.approx([0.5 - xi, 0.5 - xi, xi, xi], abs=1e-9)
    assert measure.value == pytest.approx(value, abs=1e-6)


def test_known_2x2_variances():
    design = Design(factorial((2, 2)), slides_of("01-00 01-00 10-00 10-00 11-01 11-10"))
    assert design.variances == pytest.approx([5 / 12, 5 / 12, 3 / 4])
