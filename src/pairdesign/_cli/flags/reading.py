"""The flags that say how to read files."""

from .. import values
from .flag import Flag, file_flag, names_flag

EXISTING = file_flag(
    "--existing",
    "a layout whose slides stay as they are and count towards the total; "
    "with no FACTORS, it also gives the problem",
)
BASELINES = names_flag("--baselines", "its baselines, as LEVEL or FACTOR=LEVEL", "LEVEL,...")
SHEET = Flag("--sheet", "its worksheet, if several hold a table", "NAME", str)
ENCODING = Flag("--encoding", "its code page, if it is not Unicode (default: cp1252)", "NAME", str)
READING = (
    names_flag(
        "--factor-columns", "its columns that are factors, if not those detected", "NAME,..."
    ),
    Flag("--red", "its red (Cy5) column or dye, if that has an unusual name", "NAME", str),
    Flag("--green", "its green (Cy3) column or dye, likewise", "NAME", str),
    SHEET,
    ENCODING,
)
#: These serve every table that a command reads.
ROLES = (
    Flag(
        "--column",
        "the column that plays a role, such as sd=error or sample=animal; may recur",
        "ROLE=NAME",
        values.setting,
        "append",
        "columns",
    ),
    Flag(
        "--where",
        "keep only the rows with this value in this column; may recur",
        "NAME=VALUE",
        values.setting,
        "append",
    ),
)
