"""Every flag, as data. Reading this imports no NumPy, so that help comes at once."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

from . import values


class Flag(NamedTuple):
    """One option, or with no dashes one positional word."""

    name: str
    help: str
    metavar: str | None = None
    #: Reads its value. With none, it is a switch.
    parse: Callable[[str], Any] | None = None
    #: What a repeat does: "append", "extend", or "merge" for NAME=NUMBER entries.
    repeat: str | None = None
    #: The library's keyword, where that is not the flag's name.
    dest: str | None = None
    required: bool = False
    short: str | None = None
    #: A word that may follow a switch, and is then its value.
    variant: str | None = None

    @property
    def keyword(self) -> str:
        """The name of its value, in the library and among the parsed arguments."""
        return self.dest or self.name.lstrip("-").replace("-", "_")


Group = tuple[Flag, ...]


def _names(name: str, purpose: str, metavar: str = "LABEL,...") -> Flag:
    return Flag(name, purpose, metavar, values.names, "extend")


def _file(name: str, purpose: str, repeat: str | None = None) -> Flag:
    return Flag(name, purpose, "FILE", values.path, repeat)


def _ratios(name: str, purpose: str, dest: str | None = None) -> Flag:
    return Flag(name, purpose, "R,...", values.ratios, "merge", dest)


def _count(name: str, purpose: str, metavar: str = "K") -> Flag:
    return Flag(name, purpose, metavar, values.integer)


FACTORS = Flag(
    "factors",
    "level counts such as 3x4, 2^4 or 2^2x4; or a word per factor such as "
    "strain=Pera,DBA,I diet=low,high, with each baseline first",
    "FACTORS",
    repeat="extend",
)
TREATMENTS = (
    _names(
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
TABLES = (
    _names("--references", "treatments that no effect involves, such as a common pool"),
    Flag(
        "--contrasts",
        "your own effects: a formula such as 'drug=(b+c)/2-a' or a table, and may be repeated; "
        "or all-pairs, or levels",
        "FORMULA|FILE",
        values.path,
        "append",
    ),
    _file("--pair-variances", "a table of the variance of one slide on each pair"),
)
SCORES = (
    Flag("--min-score", "leave out the pairs that score less", "SCORE", values.number),
    Flag("--score-scale", "take a pair's variance as C/score (default: 1)", "C", values.number),
)
NETWORK = (
    _file("--network", "the pairs that can be measured, each with a variance, sd or score"),
    *SCORES,
    _file("--measured", "results in hand or known values, with uncertainties; may recur", "append"),
)
MODEL = (
    Flag(
        "--parametrization",
        "baseline (default), all-to-next or orthogonal; one for all factors, or one each",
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
    _count("--max-order", "assume that interactions of more than K factors are absent"),
    Flag("--dye-effect", "fit a term for red against green"),
    _ratios(
        "--variance-ratios",
        "biological variance over measurement variance: for all treatments, for each in order, "
        "or as LABEL=R",
    ),
)
EXISTING = _file(
    "--existing",
    "a layout whose slides stay as they are and count towards the total; "
    "with no FACTORS, it also gives the problem",
)
BASELINES = _names("--baselines", "its baselines, as LEVEL or FACTOR=LEVEL", "LEVEL,...")
READING = (
    _names("--factor-columns", "its columns that are factors, if not those detected", "NAME,..."),
    Flag("--red", "its red (Cy5) column or dye, if that has an unusual name", "NAME", str),
    Flag("--green", "its green (Cy3) column or dye, likewise", "NAME", str),
    Flag("--sheet", "its worksheet, if several hold a layout", "NAME", str),
    Flag("--encoding", "its code page, if it is not Unicode (default: cp1252)", "NAME", str),
)
LIMITS = (
    _count("--max-repeats", "at most K slides per pair"),
    Flag(
        "--max-uses", "at most K channels per treatment, or LABEL=K,...", "K", values.caps, "merge"
    ),
    Flag(
        "--survive-loss",
        "keep every effect estimable whichever one slide fails",
        variant="where-possible",
    ),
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
    _count("--workers", "the number of threads (default: one per core)", "N"),
)
ALGORITHM = (
    Flag("--method", "newton (default), or the far slower multiplicative", "NAME", str),
    Flag("--total", "the effort to be shared, which matters with --measured", "N", values.number),
    Flag("--tol", "the relative gap at which to stop (default: 1e-11)", "GAP", values.number),
)

#: The analyses, each under its JSON key, which also names its module in `_render/analyses`.
#: Giving any of its flags asks for one.
ANALYSES: dict[str, Group] = {
    "efficiency_under": (
        _ratios("--efficiency-under", "show the efficiency of an unweighted analysis"),
    ),
    "power": (
        Flag(
            "--effect-size",
            "the true size of an effect, in the units of the log ratios; or one per effect",
            "SIZE",
            lambda text: values.one_or_each(values.numbers(text)),
        ),
        Flag(
            "--sigma",
            "the SD of one slide's log ratio; with --variance-ratios, of its measurement alone "
            "(default: 1)",
            "SD",
            values.number,
        ),
        Flag("--alpha", "the level of each two-sided t test (default: 0.05)", "P", values.number),
        Flag("--power", "the chance of detection to aim for (default: 0.8)", "P", values.number),
    ),
    "slide_losses": (Flag("--slide-losses", "show what the loss of each slide would cost"),),
    "technical_replication": (
        _ratios(
            "--technical-replication",
            "show the cost of reusing samples, if biological variance is R times measurement "
            "variance",
            "variance_ratio",
        ),
        _count("--samples", "for that, use K samples per treatment in turn, not the file's own"),
    ),
}

BATCH_SIZE = _count("--batch-size", "run the slides in even batches of at most K")
JSON = Flag("--json", "print one JSON object instead of text")
FORCE = Flag("--force", "replace files that exist")
PLOT = _file("--plot", "draw the result (.png, .svg or .pdf)")
PLOT_ERRORS = _file("--plot-errors", "draw the effects' standard errors")
FORMAT = Flag("--format", "targets, csv, xlsx or json, if the ending does not tell", "NAME", str)
#: The flags that name a file to write.
FILES = (
    _file("--output", "write the slides: .txt for limma, .csv, .xlsx or .json", "append")._replace(
        short="-o"
    ),
    _file("--contrast-matrix", "write the matrix for limma's modelMatrix(parameters=)"),
    _file("--report", "write a self-contained HTML page"),
    PLOT,
    PLOT_ERRORS,
)


class Command(NamedTuple):
    """What a command is for, and its flags under their headings."""

    purpose: str
    usage: str
    examples: str
    own: Group
    groups: dict[str, Group]


_PROBLEM = {"treatments and pairs": TREATMENTS + TABLES, "model": MODEL, "networks": NETWORK}
_PLANNING = _PROBLEM | {
    "slides already run": (EXISTING, BASELINES, *READING),
    "limits": LIMITS,
    "samples and costs": COSTS,
}
_ONE_DESIGN = {
    "analyses": sum(ANALYSES.values(), ()),
    "output": (BATCH_SIZE, JSON, *FILES, FORMAT, FORCE),
}
_SLIDES = _count("--slides", "the number of slides, existing ones included", "N")._replace(
    short="-n"
)
#: The flags that most people need, which help lists first.
COMMON = ("--output", "--report", "--dye-effect", "--existing", "--batch-size")
#: Slips that are no misspelling, with what to do instead.
SLIPS = {
    "arrays|chips|hybs|hybridi[sz]ations|n|n-slides|n-arrays|runs|measurements|edges": "--slides",
    "dye-?swaps?|swaps?|dye-balance": "--dye-effect (colours are balanced in any case)",
    "fold-?change|fc|lfc|log2?-?fc|delta": "--effect-size, on the log scale (twofold is 1)",
    "sd|stdev|noise": "--sigma",
    "replicates|reps": "--slides, the total; the design chooses the repeats",
    "out|outfile|save": "--output",
    "factors?|levels": "no flag (write factors as 3x4 or diet=low,high)",
    "reference|ref|control": "--references",
}

COMMANDS = {
    "find": Command(
        "find the best design for a number of slides",
        "FACTORS -n N",
        """\
strain=Pera,DBA,I diet=low,high -n 12 -o targets.txt --report plan.html
--treatments wt,mutant,rescue -n 9 --dye-effect --batch-size 3
--existing targets.txt -n 16
genotype=WT,KO --variance-ratios 1 --budget 3000 --slide-cost 100 --sample-cost 250
--network candidates.csv -n 30 -o plan.csv""",
        (FACTORS, _SLIDES, BUDGET),
        _PLANNING | {"search": EFFORT + SEARCH} | _ONE_DESIGN,
    ),
    "evaluate": Command(
        "judge a layout that is already planned or run",
        "FILE [FACTORS]",
        "targets.txt\ntargets.txt age=P11,P21 genotype=wt,mt --references Pool",
        (
            _file("file", "a targets, maanova, SDRF or GEO file, or what --output wrote"),
            FACTORS._replace(help="factors such as age=P11,P21, to match to its columns or labels"),
            Flag("--no-search", "skip the comparison with the best design, which may be slow"),
        ),
        {
            "effects": TABLES + MODEL,
            "networks": NETWORK,
            "reading the file": (BASELINES, *READING),
            "search": SEARCH,
        }
        | _ONE_DESIGN,
    ),
    "sweep": Command(
        "compare the best designs over a range of sizes",
        "FACTORS -n SIZES",
        "2x3 -n 6-18\ndiet=low,high sex=f,m -n 4-24:2 --effect-size 1 --sigma 0.5 --plot power.png",
        (
            FACTORS,
            Flag(
                "--slides",
                "the numbers of slides: 12,18,24 or 12-30, or 12-48:6 for every sixth",
                "SIZES",
                values.sizes,
                "extend",
                short="-n",
            ),
            Flag(
                "--budget",
                "budgets instead, written likewise",
                "SUMS",
                values.amounts,
                "extend",
                "budgets",
                short="--budgets",
            ),
        ),
        _PLANNING
        | {
            "search": SEARCH,
            "power": ANALYSES["power"],
            "output": (
                JSON,
                PLOT._replace(help="draw the efficiency or, with --effect-size, the power"),
                PLOT_ERRORS,
                FORCE,
            ),
        },
    ),
    "power": Command(
        "find the fewest slides that detect an effect",
        "FACTORS (--effect-size SIZE | -n N)",
        "genotype=WT,KO diet=low,high --effect-size 1 --sigma 0.5\n2x3 -n 12 --sigma 0.5",
        (
            FACTORS,
            _SLIDES._replace(help="show what the best N slides detect, not how many are needed"),
            BUDGET._replace(help="show what the best design within this sum detects"),
            Flag(
                "--effects",
                "those that must reach the power; a:b names a whole term",
                "EFFECT,...",
                str,
                "append",
            ),
        ),
        _PLANNING | {"search": SEARCH} | _ONE_DESIGN,
    ),
    "measure": Command(
        "find the best share of the slides for each pair",
        "FACTORS",
        "3x4 --weights 1,2\n--network candidates.csv --measured results.tsv --total 20",
        (FACTORS, _count("--max-slides", "list the sizes up to N that rounding reaches", "N")),
        _PROBLEM | {"algorithm": ALGORITHM, "output": (JSON, PLOT, FORCE)},
    ),
}

# The library's names whose flag is not the same word.
_RENAMED = {"write_layout": "--output", "n_slides": "--slides", "sizes": "--slides"} | {
    flag.dest: flag.name for group in (SEARCH, *ANALYSES.values()) for flag in group if flag.dest
}


def as_flag(keyword: str, value: object = None) -> str:
    """Spell one of the library's options as it is typed at a shell."""
    flag = _RENAMED.get(keyword) or "--" + keyword.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def given(args: argparse.Namespace, *flags: Flag) -> dict[str, Any]:
    """Give the library's keywords for those of the flags that were typed."""
    found = {flag.keyword: getattr(args, flag.keyword, None) for flag in flags}
    return {key: value for key, value in found.items() if value is not None and value is not False}
