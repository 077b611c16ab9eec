"""The list of formats. A table is read by the first that knows its header."""

from ..._model.notes import Note
from ..._model.tables.cells import Grid
from .cinnabar import CINNABAR
from .contrasts import CONTRASTS
from .design_json import JSON
from .edge_plan import EDGE_PLAN
from .geo import GEO
from .graphml import GRAPHML
from .lomap import LOMAP
from .maanova import MAANOVA
from .msstats import MSSTATS
from .proteomics import ISOBARIC, PROTEOMICS
from .run_table import RUN_TABLE, STORED_RUNS
from .sdrf import SDRF
from .swap_flags import SWAP_FLAGS
from .targets import CSV, TARGETS, XLSX

FORMATS = (
    STORED_RUNS,
    TARGETS,
    CSV,
    XLSX,
    JSON,
    CONTRASTS,
    GEO,
    ISOBARIC,
    PROTEOMICS,
    MSSTATS,
    SDRF,
    RUN_TABLE,
    MAANOVA,
    SWAP_FLAGS,
    EDGE_PLAN,
    GRAPHML,
    CINNABAR,
    LOMAP,
)


def pair_tables(text: str, notes: list[Note]) -> dict[str, Grid]:
    """Give the tables of a network that is in a form of its own; none for any other text."""
    for form in FORMATS:
        if form.starts and form.pair_tables and form.starts(text):
            tables = form.pair_tables(text)
            next(iter(tables.values())).notes.extend(notes)
            return tables
    return {}
