"""The flags that say what is compared, and under which model."""

from .. import values
from .flag import Flag, count_flag, file_flag, names_flag, ratios_flag

FACTORS = Flag(
    "factors",
    "level counts such as 3x4, 2^4 or 2^2x4; or a word per factor such as "
    "strain=Pera,DBA,I diet=low,high, with each baseline first",
    "FACTORS",
    repeat="extend",
)
TREATMENTS = (
    names_flag(
        "--treatments",
        "treatments with no factorial structure, instead of FACTORS: their names, "
        "their number, or a file of names",
    ),
    Flag(
        "--exclude",
        "treatments that cannot be made: labels, or levels such as strain=I,diet=high",
        "LABEL,...",
        values.names,
        "append",
    ),
    Flag(
        "--forbid", "two labels or levels that may not share a slide", "A,B", values.pair, "append"
    ),
)
CONTROLS = names_flag(
    "--controls", "treatments outside the factorial, each compared with the baseline treatment"
)._replace(short="--control")
TABLES = (
    names_flag("--references", "treatments that no effect involves, such as a common pool"),
    Flag(
        "--contrasts",
        "your own effects: a formula such as 'drug=(b+c)/2-a' or a table, and may be repeated; "
        "or all-pairs, or levels",
        "FORMULA|FILE",
        values.path,
        "append",
    ),
    file_flag("--pair-variances", "a table of the variance of one slide on each pair"),
)
MODEL = (
    Flag(
        "--parametrization",
        "baseline (default), all-to-next, orthogonal, or polynomial at the levels' own numbers; "
        "one for all factors, or one each",
        "NAME,...",
        lambda text: values.one_or_each(values.names(text)),
    ),
    Flag(
        "--weights",
        "a weight per order: main effects, two-factor interactions and so on, such as 1,1/3; "
        "with --treatments or --contrasts, one per effect (default: all 1)",
        "W,...",
        values.numbers,
    ),
    Flag(
        "--effect-weights",
        "weights of single effects, such as 'A[1-0]=3'",
        "EFFECT=W,...",
        values.named_numbers,
        "merge",
    ),
    count_flag("--max-order", "assume that interactions of more than K factors are absent"),
    count_flag("--max-degree", "ask only for trends up to this degree: 2 is linear and quadratic"),
    Flag("--dye-effect", "fit a term for red against green"),
    ratios_flag(
        "--variance-ratios",
        "biological variance over measurement variance: for all treatments, for each in order, "
        "or as LABEL=R",
    ),
)
