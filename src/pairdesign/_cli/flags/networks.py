"""The flags of a network of candidate pairs, and of results in hand."""

from .. import values
from .flag import Flag, file_flag

SCORES = (
    Flag("--min-score", "leave out the pairs that score less", "SCORE", values.number),
    Flag("--score-scale", "take a pair's variance as C/score (default: 1)", "C", values.number),
)
RETRY_FAILED = Flag("--retry-failed", "let the plan hold pairs whose runs have all failed")
NETWORK = (
    file_flag("--network", "the pairs that can be measured, each with a variance, sd or score"),
    *SCORES,
    file_flag(
        "--measured", "results in hand or known values, with uncertainties; may recur", "append"
    ),
    RETRY_FAILED,
)
