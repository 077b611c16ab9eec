"""The flags of estimates from results."""

from .. import values
from .flag import Flag

ESTIMATES = (
    Flag("files", "tables of results, and of any known values", "FILE", repeat="extend"),
    Flag("--difference", "also give B minus A; may recur", "A,B", values.pair, "append"),
    Flag("--level", "the confidence of the intervals (default: 0.95)", "P", values.number),
    Flag("--no-excess", "take the stated errors as the whole error, and fit none"),
)
