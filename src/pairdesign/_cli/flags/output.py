"""The flags that say what to print and to write."""

from .flag import Flag, count_flag, file_flag

BATCH_SIZE = count_flag("--batch-size", "run the slides in even batches of at most K")
JSON = Flag("--json", "print one JSON object instead of text")
FORCE = Flag("--force", "replace files that exist")
PLOT = file_flag("--plot", "draw the result (.png, .svg or .pdf)")
PLOT_ERRORS = file_flag("--plot-errors", "draw the effects' standard errors")
FORMAT = Flag(
    "--format",
    "targets, csv, xlsx, json, graphml or msstatstmt, if the ending does not tell",
    "NAME",
    str,
)
#: The flags that name a file to write.
FILES = (
    file_flag(
        "--output", "write the slides: .txt for limma, .csv, .xlsx, .json or .graphml", "append"
    )._replace(short="-o"),
    file_flag("--contrast-matrix", "write the effects' matrix for limma"),
    file_flag("--report", "write a self-contained HTML page"),
    PLOT,
    PLOT_ERRORS,
)
