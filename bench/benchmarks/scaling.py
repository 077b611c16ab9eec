"""How the cost of the default call grows with the treatments and with the slides."""

import itertools
from functools import partial

from .. import ours
from ..cases import Case
from ..checks import check_design
from ..report import Curve, Section, Target, duration, memory, ratio
from ..settings import Settings
from ..timing import Contender, Solo, blame, exponent, race, solo

_COLUMNS = ("Problem", "v", "Time", "Peak memory", "Beyond the imports", "Criterion")


def _alone(section: Section, case: Case) -> Solo:
    """Make one default call in a fresh process, check it, and add its row."""
    run = solo(".ours", "design", case)
    with blame(case):
        value = check_design(case, run.answer)
    section.samples[str(case)] = {"pairdesign": [run.seconds]}
    sizes = memory(run.peak), memory(run.growth)
    section.add(case, f"{case.size:,}", duration(run.seconds), *sizes, f"{value:,.3f}")
    return run


def treatments(settings: Settings) -> Section:
    """Time the default call up to 1,024 treatments, and fit the growth of its memory."""
    section = Section(
        "Many treatments",
        _COLUMNS,
        "One default call in a fresh process. The exponent is fitted to the memory beyond the "
        "imports, on the rows up to the first of the largest size. It starts above 256 treatments, "
        "because up to there the default also holds the nodes of a proof.",
    )
    if settings.quick:
        series = [Case((2,) * 5, 62), Case((2,) * 6, 125)]
        others = [Case((4, 4, 4), 125, "all-to-next")]
    else:
        series = [Case((2,) * 5 + (3, 3), 562), Case((2,) * 9, 1000), Case((2,) * 10, 2000)]
        others = [Case((4,) * 5, 2000), Case((4,) * 5, 2000, "all-to-next")]
    runs = {case: _alone(section, case) for case in series + others}

    largest = [runs[case] for case in (series[-1], *others)]
    work = f"Default call at v = {series[-1].size:,}, N = {series[-1].n_slides:,}"
    slowest = max(run.seconds for run in largest)
    section.judge(f"{work}: longest", duration(slowest), "under 60 s", slowest < 60, slowest)
    sizes, growth = [case.size for case in series], [runs[case].growth or 0 for case in series]
    if not all(growth):
        section.skip(f"{work}: peak memory", "not measured on this system", "under 1 GB")
        return section
    peak = max(run.peak or 0 for run in largest)
    section.judge(f"{work}: peak memory", memory(peak), "under 1 GB", peak < 1e9, peak)
    slope = exponent(sizes, growth)
    megabytes = [size / 1e6 for size in growth]
    section.curves.append(Curve("peak memory", "treatments, v", "MB", sizes, megabytes, slope))
    section.judge("Memory: exponent in v", f"{slope:.2f}", "2 (at most 2.2)", slope <= 2.2, slope)
    return section


def slides(settings: Settings) -> Section:
    """Time tenfold rises in N."""
    section = Section(
        "Many slides", ("Problem", "Default", '`method="step"`'), "Whole calls, on one problem."
    )
    levels = (3, 3) if settings.quick else (4, 4, 4)
    sizes = [10**power for power in range(2, 5 if settings.quick else 7)]
    times: dict[str, list[float]] = {"search": [], "step": []}
    for case in (Case(levels, size) for size in sizes):
        check = partial(check_design, case)
        contenders = {
            method: Contender(partial(ours.design, case, method=method), check, turns)
            for method, turns in zip(times, (1, settings.repeats), strict=True)
        }
        timings = race(section, case, contenders, settings.repeats)
        for series, timing in zip(times.values(), timings, strict=True):
            series.append(timing.seconds)
        section.add(case, *(duration(timing.seconds) for timing in timings))
    for name, series in zip(("default call", "Steps I–III"), times.values(), strict=True):
        slope = exponent(sizes, series)
        worst = max(later / earlier for earlier, later in itertools.pairwise(series))
        section.curves.append(Curve(name, "slides, N", "seconds", sizes, series, slope))
        section.judge(
            f"A tenfold N, {name}",
            f"at most {ratio(worst)} the time; exponent {slope:.2f}",
            "about 10× (at most 12×)",
            worst <= 12,
            worst,
        )
    return section


def limit(settings: Settings) -> Section:
    """Run the largest number of treatments that a problem may have."""
    section = Section("The limit on treatments", _COLUMNS, "One default call in a fresh process.")
    case = Case((4, 4), 32) if settings.quick else Case((4,) * 6, 8000)
    run = _alone(section, case)
    work = f"Default call at v = {case.size:,}, N = {case.n_slides:,}"
    figure = f"{duration(run.seconds)} and {memory(run.peak)}"
    section.targets.append(Target(work, figure, "a valid design", "met", run.seconds))
    return section
