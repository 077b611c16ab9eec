"""Every flag, as data. Reading this imports no NumPy, so that help comes at once.

A new flag goes in the module of its job, and its group in a command of `commands.py`. New code may
import it from that module.
"""

from .analyses import ANALYSES
from .commands import COMMANDS, COMMON, OF_POWER, SLIPS, as_flag
from .flag import Flag, given
from .networks import NETWORK, RETRY_FAILED, SCORES
from .output import BATCH_SIZE, FILES, FORCE, FORMAT, JSON, PLOT, PLOT_ERRORS
from .problem import CONTROLS, FACTORS, MODEL, TABLES, TREATMENTS
from .reading import BASELINES, EXISTING, READING, ROLES
from .search import ALGORITHM, BUDGET, COSTS, EFFORT, LIMITS, SEARCH

__all__ = [
    "ALGORITHM",
    "ANALYSES",
    "BASELINES",
    "BATCH_SIZE",
    "BUDGET",
    "COMMANDS",
    "COMMON",
    "CONTROLS",
    "COSTS",
    "EFFORT",
    "EXISTING",
    "FACTORS",
    "FILES",
    "FORCE",
    "FORMAT",
    "JSON",
    "LIMITS",
    "MODEL",
    "NETWORK",
    "OF_POWER",
    "PLOT",
    "PLOT_ERRORS",
    "READING",
    "RETRY_FAILED",
    "ROLES",
    "SCORES",
    "SEARCH",
    "SLIPS",
    "TABLES",
    "TREATMENTS",
    "Flag",
    "as_flag",
    "given",
]
