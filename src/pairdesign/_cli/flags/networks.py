"""The flags of a network of candidate pairs, and of results in hand."""

from .. import values
from .flag import Flag, count_flag, file_flag

SCORES = (
    Flag("--min-score", "leave out the pairs that score less", "SCORE", values.number),
    Flag("--score-scale", "take a pair's variance as C/score (default: 1)", "C", values.number),
)
RETRY_FAILED = Flag("--retry-failed", "let the plan hold pairs whose runs have all failed")
NEXT_ROUND = (
    Flag("--calibrate", "plan with errors fitted to --measured; -n then counts distinct pairs"),
    count_flag("--runs", "with --calibrate, the runs of each pair (default: median so far)", "R"),
    Flag("--new-pairs", "choose no pair that has a result in --measured"),
)
NETWORK = (
    file_flag("--network", "the pairs that can be measured, each with a variance, sd or score"),
    *SCORES,
    file_flag(
        "--measured", "results in hand or known values, with uncertainties; may recur", "append"
    ),
    *NEXT_ROUND,
    RETRY_FAILED,
)
