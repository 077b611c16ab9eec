"""Each command, with its flags under their headings."""

from typing import NamedTuple

from .. import values
from .analyses import ANALYSES
from .blocks import ADJUST, CHANNEL_EFFECT, CHANNELS, OF_NEW_RUNS, SAMPLE_SHEET
from .estimates import ESTIMATES
from .flag import Flag, Group, count_flag, file_flag
from .networks import NETWORK
from .output import BATCH_SIZE, FILES, FORCE, FORMAT, JSON, PLOT, PLOT_ERRORS
from .problem import CONTROLS, FACTORS, MODEL, TABLES, TREATMENTS
from .reading import BASELINES, ENCODING, EXISTING, READING, ROLES, SHEET
from .search import ALGORITHM, BUDGET, COSTS, EFFORT, LIMITS, SEARCH


class Command(NamedTuple):
    """What a command is for, and its flags under their headings."""

    purpose: str
    usage: str
    examples: str
    own: Group
    groups: dict[str, Group]


_PROBLEM = {
    "treatments and pairs": (*TREATMENTS, CONTROLS, *TABLES),
    "model": MODEL,
    "networks": NETWORK,
    "reading any table": ROLES,
}
_PLANNING = _PROBLEM | {
    "slides already run": (EXISTING, BASELINES, *READING),
    "limits": LIMITS,
    "samples and costs": COSTS,
}
_ONE_DESIGN = {
    "power": ANALYSES["power"],
    "other analyses": sum((own for key, own in ANALYSES.items() if key != "power"), ()),
    "output": (BATCH_SIZE, JSON, *FILES, FORMAT, FORCE),
}
_IN_RUNS = {"runs of more than two channels": (CHANNELS, *OF_NEW_RUNS)}
_SLIDES = count_flag("--slides", "the number of slides, existing ones included", "N")._replace(
    short="-n"
)
#: The flags that most people need, which help lists first.
COMMON = ("--output", "--report", "--dye-effect", "--existing", "--batch-size")
OF_POWER = ("--effect-size", "--sigma", "--power", "--fdr", "--changed")
#: Slips that are no misspelling, with what to do instead.
SLIPS = {
    "arrays|chips|hybs|hybridi[sz]ations|n|n-slides|n-arrays|runs|measurements|edges": "--slides",
    "dye-?swaps?|swaps?|dye-balance": "--dye-effect (colours are balanced in any case)",
    "fold-?change|fc|lfc|log2?-?fc|delta": "--effect-size, on the log scale (twofold is 1)",
    "sd|stdev|noise": "--sigma",
    "replicates|reps": "--slides, the total; the design chooses the repeats",
    "out|outfile|save": "--output",
    "factors?|levels": "no flag (write factors as 3x4 or diet=low,high)",
    "columns|cols?|roles?": "--column",
    "filter|subset|select": "--where",
    "reference|ref": "--references",
    "plex|block-size": "--channels",
    "channels|channel-effect|bridge": "pairdesign find --channels K, which has it",
    "covariates?": "--adjust",
    "adjust": "pairdesign assign or evaluate, which have it",
    "q|q-?value|fdr-level": "--fdr",
    "pi0?|pi1|de|proportion|prop": "--changed, the share of genes that change",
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
--network candidates.csv -n 30 -o plan.csv
genotype=WT,KO time=0h,6h,24h --channels 10 -n 3 --bridge Pool -o plexes.csv""",
        (FACTORS, _SLIDES, BUDGET),
        _PLANNING | _IN_RUNS | {"search": EFFORT + SEARCH} | _ONE_DESIGN,
    ),
    "assign": Command(
        "put each sample of a sheet in a run and a channel",
        "SHEET FACTOR...",
        "mice.csv genotype=WT,KO diet --adjust sex,litter -o plan.csv\n"
        "patients.xlsx group visit --adjust sex,age --channels 16 --report plan.html",
        (
            file_flag("file", "a table with a row per sample")._replace(metavar="SHEET"),
            FACTORS._replace(
                help="the columns of interest: each NAME, or NAME=LEVEL,... baseline first",
                metavar="FACTOR",
            ),
            ADJUST,
            CHANNELS._replace(help="the number of channels in a run (default: 2)"),
        ),
        {
            "runs": (
                count_flag("--runs", "how many (default: the fewest)", "N")._replace(short="-n"),
                CHANNEL_EFFECT,
            ),
            "effects": (TREATMENTS[1], CONTROLS, *TABLES[:2], *MODEL[:-1]),
            "reading the sheet": (SHEET, ENCODING, *ROLES),
            "search": SEARCH,
            "power": ANALYSES["power"],
            "output": (
                JSON,
                FILES[0]._replace(help="write the sheet with run and channel added"),
                *FILES[1:3],
                FORMAT,
                FORCE,
            ),
        },
    ),
    "evaluate": Command(
        "judge a layout that is already planned or run",
        "FILE [FACTORS]",
        "targets.txt\ntargets.txt age=P11,P21 genotype=wt,mt --references Pool\n"
        "study.sdrf.tsv --adjust sex\nlayout.txt genotype diet --sample-sheet mice.csv",
        (
            file_flag(
                "file", "a targets, maanova, SDRF, GEO or MSstatsTMT file, or what --output wrote"
            ),
            FACTORS._replace(help="factors such as age=P11,P21, to match to its columns or labels"),
            Flag("--no-search", "skip the comparison with the best design, which may be slow"),
        ),
        {
            "effects": (CONTROLS, *TABLES, *MODEL),
            "networks": NETWORK,
            "limits of the best design": LIMITS[:1],
            "runs and samples": (ADJUST, CHANNEL_EFFECT, SAMPLE_SHEET),
            "reading the file": (BASELINES, *READING, *ROLES),
            "search": SEARCH,
        }
        | _ONE_DESIGN,
    ),
    "estimate": Command(
        "estimate each value from results, and check them",
        "FILE...",
        "results.tsv -o values.csv --report values.html\n"
        "round1.tsv round2.tsv known.csv --difference ejm_31,ejm_42",
        ESTIMATES,
        {
            "reading the files": ROLES,
            "output": (
                JSON,
                FILES[0]._replace(help="write the values: .csv for cinnabar, .tsv or .xlsx"),
                FILES[2],
                FORMAT._replace(help="cinnabar, csv, tsv or xlsx, in place of the ending's"),
                FORCE,
            ),
        },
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
        "genotype=WT,KO diet=low,high --effect-size 1 --sigma 0.5 --fdr 0.05 --changed 0.01\n"
        "2x3 -n 12 --sigma 0.5",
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
        _PLANNING | _IN_RUNS | {"search": SEARCH} | _ONE_DESIGN,
    ),
    "measure": Command(
        "find the best share of the slides for each pair",
        "FACTORS",
        "3x4 --weights 1,2\n--network candidates.csv --measured results.tsv --total 20",
        (FACTORS, count_flag("--max-slides", "list the sizes up to N that rounding reaches", "N")),
        _PROBLEM | {"algorithm": ALGORITHM, "output": (JSON, PLOT, FORCE)},
    ),
}

# The library's names whose flag is not the same word.
_RENAMED = {"write_layout": "--output", "n_slides": "--slides", "sizes": "--slides"}
_RENAMED |= {"block_size": "--channels"} | {
    flag.dest: flag.name
    for group in (SEARCH, ROLES, *ANALYSES.values())
    for flag in group
    if flag.dest
}


def as_flag(keyword: str, value: object = None) -> str:
    """Spell one of the library's options as it is typed at a shell."""
    flag = _RENAMED.get(keyword) or "--" + keyword.replace("_", "-")
    if keyword == "excess" and value is False:
        return "--no-excess"
    if keyword == "factors" and isinstance(value, dict):  # These are words, with no flag.
        typed = [values.for_shell(f"{name}={','.join(own)}") for name, own in value.items()]
        return f"the factor{'' if len(typed) == 1 else 's'} {' '.join(typed)}"
    if isinstance(value, dict):
        words = [
            f"{key}={one}"
            for key, own in value.items()
            for one in (own if isinstance(own, list) else [own])
        ]
        return " ".join(f"{flag} {values.for_shell(word)}" for word in words)
    if value is False:
        return f"--no-{flag[2:]}"
    if keyword == "bridge" and isinstance(value, str):
        return f"{flag} {values.for_shell(value)}"
    return flag if value is None or value is True else f"{flag} {value}"
