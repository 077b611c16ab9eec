"""The benchmarks by name, in the order in which they run."""

from collections.abc import Callable

from ..report import Section
from ..settings import Settings
from . import (
    kernel,
    measures,
    networks,
    paper,
    peers,
    power,
    proofs,
    releases,
    scaling,
    searches,
    shapes,
)

BENCHMARKS: dict[str, Callable[[Settings], Section]] = {
    "steps": paper.steps,
    "measure": measures.against_numpy,
    "no-symmetry": measures.no_symmetry,
    "one-step": kernel.one_step,
    "criterion": kernel.fresh_criterion,
    "rate": kernel.product_rate,
    "paper": paper.defaults_and_proofs,
    "cores": searches.two_cores,
    "network": searches.network,
    "shapes": shapes.against_numpy,
    "time-limits": shapes.time_limits,
    "relabel": shapes.relabelling,
    "loops": shapes.loops,
    "slides": scaling.slides,
    "treatments": scaling.treatments,
    "cvxpy": peers.cvxpy,
    "pyoptex": peers.pyoptex,
    "scip": peers.scip,
    "release-steps": releases.steps,
    "release-search": releases.search,
    "release-questions": releases.questions,
    "release-power": lambda settings: power.against_release(settings, settings.release),
    "planners": networks.against_planners,
    "proof-gaps": proofs.gaps,
    "all-pairs": proofs.all_pairs,
    "proof-reach": proofs.reach,
    "large": searches.large,
    "release-large": releases.large_search,
    "release-limit": releases.limit,
    "large-timed": searches.large_timed,
    "graphs": shapes.regular_graphs,
    "cvxpy-256": peers.cvxpy_256,
    "limit": scaling.limit,
    "proof-long": proofs.ten_minutes,
}
#: Too long for the default run.
OPT_IN = (
    "release-large",
    "release-limit",
    "large-timed",
    "graphs",
    "cvxpy-256",
    "limit",
    "proof-long",
)
