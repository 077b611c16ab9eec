"""What a format is to the code that reads and writes files."""

import dataclasses
from collections.abc import Callable

from ..._model.blocks.design import BlockDesign
from ..._model.design import Design
from ..._model.tables.cells import Grid
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Reader, Roles
from ..layout import Layout


@dataclasses.dataclass(frozen=True)
class Format:
    """How to recognise, read and write one format. It need not do all of them."""

    name: str
    #: For a table: how surely a row is its header (0 if not), and the reader of the table.
    header_score: Callable[[list[str], Channels], float] | None = None
    read_table: Callable[[Roles, Channels], Layout] | None = None
    #: With a row per channel: the names of the columns that may say which slide a row is on.
    slide_columns: tuple[str, ...] = ()
    #: Whether the rows under such a header are its own too. If not, a later format may take them.
    accepts: Callable[[Grid, Reader, Channels], bool] = lambda table, reader, given: True
    #: For other text: whether a file starts as it does, and the reader of the text.
    starts: Callable[[str], object] | None = None
    read_text: Callable[[str], Layout] | None = None
    #: For a network in a form of its own: its table of pairs, and then any of known values.
    pair_tables: Callable[[str], dict[str, Grid]] | None = None
    #: For text too large to hold: how the lines that matter begin, and the reader of those.
    lines: str = ""
    read_lines: Callable[[list[tuple[int, str]], Channels, Reader, str], Layout] | None = None
    #: Gives the bytes of a file, whose name has the ending that is passed.
    write: Callable[[Design, str], bytes] | None = None
    write_blocks: Callable[[BlockDesign, str], bytes] | None = None
    #: The endings that choose it when no format is named.
    endings: tuple[str, ...] = ()
    #: Refuses, before any search, an ending that `write` would fail on.
    check: Callable[[str], None] = lambda ending: None
