"""The list of formats. A table is read by the first that knows its header."""

from .contrasts import CONTRASTS
from .design_json import JSON
from .edge_plan import EDGE_PLAN
from .geo import GEO
from .maanova import MAANOVA
from .proteomics import PROTEOMICS
from .sdrf import SDRF
from .swap_flags import SWAP_FLAGS
from .targets import CSV, TARGETS, XLSX

FORMATS = (
    TARGETS,
    CSV,
    XLSX,
    JSON,
    CONTRASTS,
    GEO,
    PROTEOMICS,
    SDRF,
    MAANOVA,
    SWAP_FLAGS,
    EDGE_PLAN,
)
