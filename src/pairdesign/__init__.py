"""Optimal designs for two-colour microarrays and other paired comparisons."""

import importlib
from typing import TYPE_CHECKING

from ._base import old_modules as _old_modules
from ._base import printing as _printing
from ._version import __version__ as __version__

_old_modules.install()
_printing.RENDERER = f"{__name__}._render.results"

# Names load on first use, so that the command answers --help without importing NumPy.
_HOMES = {
    "BlockDesign": "_model.blocks.design",
    "Design": "_model.design",
    "Estimates": "_model.estimates",
    "Evaluation": "_analysis.evaluation",
    "InfeasibleError": "_model.errors",
    "Measure": "_model.bound.measure",
    "NoDesignFoundError": "_model.errors",
    "Problem": "_model.problem",
    "Progress": "_solve.progress",
    "Replication": "_analysis.replication",
    "SearchInterrupted": "_model.errors",
    "SlideLosses": "_analysis.losses",
    "assign_samples": "_files.assign",
    "detectable_effect": "_analysis.power",
    "estimate": "_files.estimate",
    "evaluate": "_analysis.evaluation",
    "factorial": "_model.build.factorial",
    "find_blocks": "_solve.blocks.find",
    "find_design": "_solve.find",
    "network": "_files.network",
    "optimal_measure": "_model.bound.measure",
    "power": "_analysis.power",
    "read_layout": "_files.read",
    "rounding_grid": "_solve.start.rounding",
    "schedule": "_analysis.run_order",
    "slide_losses": "_analysis.losses",
    "slides_for_power": "_solve.power.fewest",
    "step_to": "_solve.outer.step_to",
    "sweep": "_solve.outer.sweep",
    "technical_replication": "_analysis.replication",
    "to_dataframe": "_files.write",
    "to_networkx": "_files.graph",
    "write_layout": "_files.write",
    "write_report": "_render.page",
}

if TYPE_CHECKING:
    from ._analysis.evaluation import Evaluation as Evaluation
    from ._analysis.evaluation import evaluate as evaluate
    from ._analysis.losses import SlideLosses as SlideLosses
    from ._analysis.losses import slide_losses as slide_losses
    from ._analysis.power import detectable_effect as detectable_effect
    from ._analysis.power import power as power
    from ._analysis.replication import Replication as Replication
    from ._analysis.replication import technical_replication as technical_replication
    from ._analysis.run_order import schedule as schedule
    from ._files.assign import assign_samples as assign_samples
    from ._files.estimate import estimate as estimate
    from ._files.graph import to_networkx as to_networkx
    from ._files.network import network as network
    from ._files.read import read_layout as read_layout
    from ._files.write import to_dataframe as to_dataframe
    from ._files.write import write_layout as write_layout
    from ._model.blocks.design import BlockDesign as BlockDesign
    from ._model.bound.measure import Measure as Measure
    from ._model.bound.measure import optimal_measure as optimal_measure
    from ._model.build.factorial import factorial as factorial
    from ._model.design import Design as Design
    from ._model.errors import InfeasibleError as InfeasibleError
    from ._model.errors import NoDesignFoundError as NoDesignFoundError
    from ._model.errors import SearchInterrupted as SearchInterrupted
    from ._model.estimates import Estimates as Estimates
    from ._model.problem import Problem as Problem
    from ._render.page import write_report as write_report
    from ._solve.blocks.find import find_blocks as find_blocks
    from ._solve.find import find_design as find_design
    from ._solve.outer.step_to import step_to as step_to
    from ._solve.outer.sweep import sweep as sweep
    from ._solve.power.fewest import slides_for_power as slides_for_power
    from ._solve.progress import Progress as Progress
    from ._solve.start.rounding import rounding_grid as rounding_grid
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "plot":
            return importlib.import_module(".plot", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*_HOMES, "__version__", "plot"]
