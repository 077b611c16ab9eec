"""Free-energy networks: our plan beside a rounded cone program and spanning-tree planners."""

import importlib.util
import time

import numpy as np

import pairdesign

from ..cases import Floats
from ..checks import WrongAnswer, require_close
from ..contenders import planners
from ..report import Section, duration
from ..settings import Settings
from ..timing import solo

_PARTNERS = 12


def ligands(count: int) -> Floats:
    """Scatter ligands in four dimensions, with their nearest as candidates, noisier if further."""
    points = np.random.default_rng(count).normal(size=(count, 4))
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    near = squares <= np.sort(squares, axis=1)[:, [min(_PARTNERS, count - 1)]]
    return np.where((near | near.T) & (squares > 0), 0.1 + squares, np.inf)


def _ours(variances: Floats, total: int) -> Floats:
    pairs = np.argwhere(np.tril(np.isfinite(variances))).tolist()
    design = pairdesign.find_design(
        pairdesign.network([(i, j, variances[i, j]) for i, j in pairs]), total
    )
    counts = np.zeros(variances.shape)
    np.add.at(counts, tuple(np.sort(np.array(design.labels, dtype=int))[:, ::-1].T), 1)
    require_close(design.criterion, planners.criterion(variances, counts), "the criterion", 1e-8)
    return counts


def against_planners(settings: Settings) -> Section:
    """Plan two runs per ligand by each method, once."""
    section = Section(
        "Free-energy networks against the usual planners",
        (
            "Ligands",
            "Runs",
            "pairdesign",
            "Rounded cone program",
            "Redundant trees",
            "Repeated tree",
        ),
        f"Each ligand has its {_PARTNERS} nearest as candidates. A cell has the sum of the "
        "variances of all differences as a multiple of pairdesign's, and the time.",
    )
    has_solver = not settings.quick and all(map(importlib.util.find_spec, ["cvxpy", "clarabel"]))
    ratios = []
    for count in (20,) if settings.quick else (20, 50, 500):
        variances, total, cells, own = ligands(count), 2 * count, [], None
        for plan in _ours, planners.cone_program, planners.redundant_trees, planners.repeated_tree:
            if plan is not planners.cone_program:
                began = time.perf_counter()
                counts, seconds = plan(variances, total), time.perf_counter() - began
            elif has_solver:
                run = solo(
                    ".contenders.planners", "cone_program", variances, total, cap=settings.peer_cap
                )
                counts, seconds = run.answer, run.seconds
            else:
                cells.append("not run")
                continue
            if counts is None:
                cells.append(f"no answer in {duration(seconds)}")
                continue
            if counts.sum() != total or np.isinf(variances[counts > 0]).any():
                raise WrongAnswer(f"{plan.__name__} gave no plan of {total} candidate pairs")
            value = planners.criterion(variances, counts)
            ratios += [value / own] if own else []
            own = own or value
            cells.append(f"{value / own:.2f} in {duration(seconds)}")
        section.add(count, total, *cells)
    least = min(ratios)
    section.judge(
        "Networks: the best planner's criterion over ours",
        f"{least:.2f}",
        "1 or more",
        least >= 1,
        least,
    )
    return section
