"""The flags for limits, costs and the search."""

from .. import values
from .flag import Flag, count_flag

LIMITS = (
    count_flag("--max-repeats", "at most K slides per pair"),
    Flag(
        "--max-uses", "at most K channels per treatment, or LABEL=K,...", "K", values.caps, "merge"
    ),
    Flag(
        "--survive-loss",
        "keep every effect estimable whichever one slide fails",
        variant="where-possible",
    ),
    Flag("--cycles", "put every chosen pair on a cycle of distinct pairs, where there can be one"),
)
COSTS = (
    Flag(
        "--max-samples",
        "at most K biological samples per treatment, or LABEL=K,...; slides then share them",
        "K",
        values.caps,
        "merge",
    ),
    Flag("--slide-cost", "the price of a slide (default: 1)", "PRICE", values.number),
    Flag("--sample-cost", "the price of a biological sample (default: 0)", "PRICE", values.number),
)
BUDGET = Flag("--budget", "the most to spend, in place of a number of slides", "SUM", values.number)
EFFORT = (
    Flag("--method", "search (default), or step for Zhang and Mukerjee's Steps I-III", "NAME", str),
    Flag("--prove", "go on until the design is proved best, or the time limit ends"),
)
SEARCH = (
    Flag("--time-limit", "end within this much time", "SECONDS", values.number),
    Flag(
        "--seed",
        "the seed of the search and the run order (default: 0)",
        "N",
        values.seed,
        dest="rng",
    ),
    count_flag("--workers", "the number of threads (default: one per core)", "N"),
)
ALGORITHM = (
    Flag("--method", "newton (default), or the far slower multiplicative", "NAME", str),
    Flag("--total", "the effort to be shared, which matters with --measured", "N", values.number),
    Flag("--tol", "the relative gap at which to stop (default: 1e-11)", "GAP", values.number),
)
