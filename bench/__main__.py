"""Runs the benchmarks, prints Markdown, and writes JSON and the scaling plot."""

import argparse
import dataclasses
import importlib.util
import io
import json
import os
import shlex
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .settings import Settings

if TYPE_CHECKING:
    from .report import Section

# Our measure and steps use one thread, and idle BLAS threads would spin against our search.
# BLAS reads these when it is loaded, so nothing above this line may import NumPy.
for _library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
    os.environ.setdefault(f"{_library}_THREADS", "1")


def _parse(names: Sequence[str], opt_in: Sequence[str]) -> argparse.Namespace:
    usual = [name for name in names if name not in opt_in]
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description="Time pairdesign against other methods. The exit status is 1 if an answer "
        "is wrong; a missed target is only reported.",
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="test the suite at small sizes, without peers")
    add(
        "--only",
        metavar="NAME,...",
        help=f"the benchmarks to run, from {', '.join(usual)} (the default) "
        f"and {', '.join(opt_in)} (long, so only by name)",
    )
    add(
        "--output",
        type=Path,
        default=Path("build", "bench"),
        metavar="FOLDER",
        help="where results.json, results.md and scaling.png go (default: %(default)s)",
    )
    add("--repeats", type=int, metavar="N", help="turns per contender (default: 3, or 1 if quick)")
    add(
        "--pyoptex",
        default=os.environ.get("PYOPTEX_PYTHON"),
        metavar="PYTHON",
        help="the Python of an environment with pyoptex (default: $PYOPTEX_PYTHON)",
    )
    add("--release", metavar="PYTHON", help="the Python of an environment with release c63645c")
    add("--first-release", metavar="PYTHON", help="the same for release d1d4830")
    add(
        "--peer-cap",
        type=float,
        default=30,
        metavar="SECONDS",
        help="end a cvxpy or SCIP run after this long, and report a lower bound on the ratio "
        "(default: %(default)s)",
    )
    args = parser.parse_args()
    args.only = args.only.split(",") if args.only else names if args.quick else usual
    if unknown := [name for name in args.only if name not in names]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(names)}")
    if args.repeats is None:
        args.repeats = 1 if args.quick else 3
    if args.repeats < 1 or not 0 < args.peer_cap < 1e6:
        parser.error("--repeats must be at least 1, and --peer-cap between 0 and a million")
    for flag in "pyoptex", "release", "first-release":
        python = getattr(args, flag.replace("-", "_"))
        if python and not args.quick and not shutil.which(python):
            parser.error(f"{python} is not a program; give --{flag} the path of a Python")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {args.output} ({error.strerror}); choose another")
    return args


def _plot(sections: "Sequence[Section]", path: Path) -> None:
    curves = [curve for section in sections for curve in section.curves]
    if curves and importlib.util.find_spec("matplotlib"):
        from .plot import write_plot

        write_plot(curves, path)
    elif curves:
        print("The scaling plot is skipped: matplotlib is not installed.", file=sys.stderr)


def main() -> int:
    """Run the suite, and return the exit status."""
    from .benchmarks import BENCHMARKS, OPT_IN
    from .checks import WrongAnswer
    from .report import duration, machine, memory, table, targets_table
    from .timing import peak_memory

    args = _parse(list(BENCHMARKS), OPT_IN)
    settings = Settings(
        args.quick, args.repeats, args.pyoptex, args.peer_cap, args.release, args.first_release
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sections: dict[str, Section] = {}
    wrong: dict[str, str] = {}
    blocks: list[str] = []

    def show(block: str) -> None:
        blocks.append(block + "\n")
        print(blocks[-1], flush=True)

    facts = {"Command": f"`{shlex.join(['python', '-m', 'bench', *sys.argv[1:]])}`", **machine()}
    show("## Machine\n\n" + table(("Item", "Value"), facts.items()))
    began = time.perf_counter()
    for name, benchmark in BENCHMARKS.items():
        if name not in args.only:
            continue
        try:
            sections[name] = benchmark(settings)
        except WrongAnswer as error:
            wrong[name] = str(error)
            show(f"## {name}\n\nWRONG ANSWER, so no time is reported: {error}")
        else:
            show(sections[name].markdown())
    seconds, peak = time.perf_counter() - began, peak_memory()
    show("## Targets\n\n" + targets_table(sections.values()))
    show(
        f"Times are medians. The run took {duration(seconds)}, and the peak memory of its main "
        f"process was {memory(peak)}."
    )
    if args.quick:
        show("Quick mode uses small sizes, so its results say nothing of the targets.")

    document = {
        "machine": facts,
        "settings": dataclasses.asdict(settings),
        "seconds": seconds,
        "peak_memory": peak,
        "wrong": wrong,
        "benchmarks": {name: dataclasses.asdict(section) for name, section in sections.items()},
    }
    text = json.dumps(document, indent=1, ensure_ascii=False)
    (args.output / "results.json").write_text(text + "\n", encoding="utf-8")
    (args.output / "results.md").write_text("\n".join(blocks), encoding="utf-8")
    _plot(list(sections.values()), args.output / "scaling.png")
    if wrong:
        print(f"Wrong answers in: {', '.join(wrong)}", file=sys.stderr)
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
