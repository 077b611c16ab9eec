"""Running a command line, and turning failures into exit codes."""

import contextvars
import difflib
import importlib
import os
import sys
import time
import warnings
from collections.abc import Sequence

from .._base.words import OPTION_SPELLING
from .._model.errors import NoDesignFoundError
from .._version import __version__
from . import console
from .console import BAD_INPUT, BROKEN_PIPE, GAVE_UP, INTERRUPTED
from .flags import COMMANDS, as_flag
from .parser import Parser
from .values import quoted

_HELP = """\
usage: pairdesign COMMAND [options]

Plan two-colour microarray and other paired-comparison experiments.

examples:
  pairdesign find strain=Pera,DBA,I diet=low,high -n 12 -o targets.txt
  pairdesign power strain=Pera,DBA,I diet=low,high --effect-size 1 --sigma 0.4
  pairdesign evaluate targets.txt
  pairdesign assign mice.csv genotype diet --adjust sex --channels 6 -o plan.csv
  pairdesign sweep 2^3 -n 8-24
  pairdesign find --network candidates.csv -n 30 -o plan.csv
  pairdesign estimate results.tsv --report values.html

commands:
{commands}

'pairdesign COMMAND --help' lists a command's options.
'pairdesign --version' shows the version and the CPU path in use."""


def _without_command(words: Sequence[str]) -> int:
    """Answer --help or --version, or say that a command must come first."""
    first = words[0] if words else ""
    if first in ("-h", "--help"):
        lines = (f"  {name:10}{command.purpose}" for name, command in COMMANDS.items())
        console.say(_HELP.format(commands="\n".join(lines)))
    elif first == "--version":
        from .._core.loops import PATH

        console.say(f"pairdesign {__version__} (CPU path: {PATH})")
    else:
        close = difflib.get_close_matches(first[:50], [*COMMANDS, "--help", "--version"], n=1)
        fault = f"{quoted(first)} is not a command" if words else "there is no command"
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise ValueError(
            f"{fault}{hint}; start with one of {', '.join(COMMANDS)}, or see 'pairdesign --help'"
        )
    return 0


def _run(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        return _without_command(words)
    OPTION_SPELLING.set(as_flag)
    parser = Parser(words[0])
    prepared = parser.prepared(words[1:])
    try:
        args = parser.parse_intermixed_args(prepared)
    except SystemExit:  # --help
        return 0
    args.command, args.words, args.began = words[0], prepared, time.monotonic()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: console.tell(f"warning: {message}")
        return int(importlib.import_module(f".commands.{words[0]}", __package__).run(args))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code. Only a bug ends in a traceback."""
    try:
        return contextvars.copy_context().run(_run, list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        console.tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except MemoryError:
        console.tell("error: there is not enough memory; use fewer treatments, slides or --workers")
        return GAVE_UP
    except (NoDesignFoundError, ValueError, OSError, ImportError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.strerror:
            named = isinstance(error.filename, str)
            message = (f"{os.fsdecode(error.filename)}: " if named else "") + error.strerror
        console.tell(f"error: {message}")
        return GAVE_UP if isinstance(error, NoDesignFoundError) else BAD_INPUT
