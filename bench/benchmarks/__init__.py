"""The benchmarks by name, in the order in which they run."""

from collections.abc import Callable

from ..report import Section
from ..settings import Settings
from . import kernel, measures, paper, peers, scaling, searches

BENCHMARKS: dict[str, Callable[[Settings], Section]] = {
    "steps": paper.steps,
    "measure": measures.against_numpy,
    "no-symmetry": measures.no_symmetry,
    "one-step": kernel.one_step,
    "paper": paper.defaults_and_proofs,
    "cores": searches.two_cores,
    "network": searches.network,
    "slides": scaling.slides,
    "treatments": scaling.treatments,
    "cvxpy": peers.cvxpy,
    "pyoptex": peers.pyoptex,
    "scip": peers.scip,
    "large": searches.large,
    "large-timed": searches.large_timed,
    "cvxpy-256": peers.cvxpy_256,
    "limit": scaling.limit,
}
#: Too long for the default run.
OPT_IN = ("large-timed", "cvxpy-256", "limit")
