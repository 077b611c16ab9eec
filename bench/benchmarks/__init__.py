"""The benchmarks by name, in the order in which they run."""

from collections.abc import Callable

from ..report import Section
from ..settings import Settings
from . import kernel, measures, networks, paper, peers, proofs, scaling, searches, shapes

BENCHMARKS: dict[str, Callable[[Settings], Section]] = {
    "steps": paper.steps,
    "measure": measures.against_numpy,
    "no-symmetry": measures.no_symmetry,
    "one-step": kernel.one_step,
    "criterion": kernel.fresh_criterion,
    "paper": paper.defaults_and_proofs,
    "cores": searches.two_cores,
    "network": searches.network,
    "shapes": shapes.against_numpy,
    "time-limits": shapes.time_limits,
    "loops": shapes.loops,
    "slides": scaling.slides,
    "treatments": scaling.treatments,
    "cvxpy": peers.cvxpy,
    "pyoptex": peers.pyoptex,
    "scip": peers.scip,
    "planners": networks.against_planners,
    "proof-gaps": proofs.gaps,
    "all-pairs": proofs.all_pairs,
    "proof-reach": proofs.reach,
    "large": searches.large,
    "large-timed": searches.large_timed,
    "graphs": shapes.regular_graphs,
    "cvxpy-256": peers.cvxpy_256,
    "limit": scaling.limit,
    "proof-long": proofs.ten_minutes,
}
#: Too long for the default run.
OPT_IN = ("large-timed", "graphs", "cvxpy-256", "limit", "proof-long")
