"""The optimal measure against tuned NumPy, with and without symmetry."""

from collections.abc import Iterable
from functools import partial
from statistics import geometric_mean

from .. import ours
from ..cases import Case, MeasureAnswer
from ..checks import check_measure, require
from ..contenders import tuned
from ..report import Section, duration, ratio
from ..settings import Settings
from ..timing import Contender, race

TOLERANCE = 1e-9
# With two levels the parametrizations coincide, so all-to-next at v = 128 has a shape of its own.
CASES = (
    Case((4, 4, 4)),
    Case((4, 4, 4), parametrization="all-to-next"),
    Case((2,) * 7),
    Case((2, 4, 4, 4), parametrization="all-to-next"),
    Case((4, 4, 4, 4)),
    Case((4, 4, 4, 4), parametrization="all-to-next"),
)
_COLUMNS = ("Problem", "v", "pairdesign", "tuned NumPy", "Ratio")


def _check(case: Case, answer: MeasureAnswer) -> None:
    gap = check_measure(case, answer, TOLERANCE)[1]
    # The recomputed gap has a rounding error of its own.
    require(gap <= 1.01 * TOLERANCE, f"the gap is {gap:.2e}, above {TOLERANCE:g}")


def our_measure(case: Case) -> Contender:
    """Enter pairdesign's measure in a race."""
    return Contender(partial(ours.measure, case, TOLERANCE), partial(_check, case))


def _compare(section: Section, cases: Iterable[Case], turns: int, numpy_turns: int) -> list[float]:
    ratios = []
    for case in cases:
        baseline = partial(tuned.measure, case, TOLERANCE)
        contenders = {
            "pairdesign": our_measure(case),
            "tuned NumPy": Contender(baseline, partial(_check, case), numpy_turns),
        }
        own, other = (timing.seconds for timing in race(section, case, contenders, turns))
        ratios.append(other / own)
        section.add(case, case.size, duration(own), duration(other), ratio(ratios[-1]))
    return ratios


def against_numpy(settings: Settings) -> Section:
    """Time the measure on symmetric problems."""
    section = Section(
        "The optimal measure",
        _COLUMNS,
        "Whole calls, to a relative gap of 1e-9, which is recomputed over all pairs.",
    )
    cases = CASES[: 2 if settings.quick else None]
    ratios = _compare(section, cases, settings.repeats, settings.repeats)
    work = f"Measure to 1e-9 at v = {', '.join(map(str, sorted({case.size for case in cases})))}"
    section.judge_ratio(f"{work}: geometric mean", geometric_mean(ratios), 30, "tuned NumPy")
    section.judge_ratio(f"{work}: least", min(ratios), 5, "tuned NumPy")
    return section


def no_symmetry(settings: Settings) -> Section:
    """Time the measure where no two pairs are alike."""
    section = Section(
        "The optimal measure with no symmetry",
        _COLUMNS,
        "Each pair's variance is drawn uniformly from 1 to 4. The gap is again 1e-9.",
    )
    shapes = [(2, 3, 4)] if settings.quick else [(4, 4, 4), (2,) * 7]
    ratios = _compare(section, [Case(shape, seed=0) for shape in shapes], settings.repeats, 1)
    section.judge_ratio("Measure with random pair variances: least", min(ratios), 5, "tuned NumPy")
    return section
