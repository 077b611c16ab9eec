"""Parsing a command line, running its command, and turning failures into exit codes."""

import argparse
import difflib
import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from . import console
from .console import BAD_INPUT, BROKEN_PIPE, GAVE_UP, INTERRUPTED
from .messages import describe, in_flags
from .values import quoted

_COMMANDS = {
    "find": "find the best design for a number of slides",
    "evaluate": "judge a layout that is already planned or run",
    "sweep": "compare the best designs over a range of sizes",
    "power": "find the fewest slides that detect an effect",
    "measure": "find the best share of the slides for each pair",
}
_EXAMPLES = """\
examples:
  pairdesign find 3x4 --slides 18 --weights 1,2
  pairdesign find strain=Pera,DBA,I diet=low,high --slides 12 --output targets.txt
  pairdesign evaluate targets.txt
  pairdesign sweep 2^3 --slides 8-24
  pairdesign power 2x3 --effect-size 1 --sigma 0.4

'pairdesign COMMAND --help' lists a command's options."""


class _UsageError(Exception):
    """The words are not a command line. The message is already in terms of flags."""


def _meant(flag: str, known: Sequence[str]) -> list[str]:
    """Guess at the flags that an unknown one abbreviates or misspells."""
    name = flag[2:52]  # Without the dashes, which would make any two flags look alike.
    names = [own[2:] for own in known if own.startswith("--")]
    longer = [own for own in names if len(name) > 2 and own.startswith(name)]
    return [f"--{own}" for own in difflib.get_close_matches(name, names, 1, 0.7) or longer]


class _Parser(argparse.ArgumentParser):
    """A parser with one-line errors and no abbreviated flags."""

    def __init__(self, **keywords: Any) -> None:
        keywords.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**{**keywords, "allow_abbrev": False})

    def error(self, message: str) -> NoReturn:
        message = message.replace("ignored explicit argument", "takes no value, but was given")
        raise _UsageError(message.removeprefix("argument "))

    def print_help(self, file: object = None) -> None:
        console.say(self.format_help().rstrip())

    def prepared(self, words: Sequence[str]) -> list[str]:
        """Refuse unknown flags, and tie values such as -1,2 or -_+ to their flags."""
        actions = {flag: action for action in self._actions for flag in action.option_strings}
        result: list[str] = []
        for place, word in enumerate(words):
            if word == "--":
                return [*result, *words[place:]]
            flag = word.partition("=")[0]
            if word.startswith("--") and flag not in actions:
                close = _meant(flag, list(actions))
                hint = (
                    f"did you mean {' or '.join(close)}?" if close else f"see '{self.prog} --help'"
                )
                self.error(f"unknown option {quoted(flag)}; {hint}")
            wanted = result and result[-1] in actions and actions[result[-1]].nargs is None
            if wanted and word.startswith("-") and flag not in actions:
                result[-1] += "=" + word
            else:
                result.append(word)
        return result


def command_parser(command: str) -> _Parser:
    """Build the parser of one command."""
    module = importlib.import_module(f".{command}", __package__)
    purpose = _COMMANDS[command]
    parser = _Parser(prog=f"pairdesign {command}", description=f"{purpose.capitalize()}.")
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)
    return parser


def _top_parser() -> _Parser:
    parser = _Parser(
        prog="pairdesign",
        description="Plan two-colour microarray and other paired-comparison experiments.",
        epilog=_EXAMPLES,
    )
    parser.add_argument(
        "--version", action="store_true", help="show the version and the CPU path in use"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command, purpose in _COMMANDS.items():
        commands.add_parser(command, help=purpose)
    return parser


def _without_command(words: Sequence[str]) -> int:
    """Answer --help or --version, or say that a command must come first."""
    if words and words[0] in ("-h", "--help"):
        _top_parser().print_help()
    elif words and words[0] == "--version":
        from .._core.loops import PATH

        console.say(f"pairdesign {__version__} (CPU path: {PATH})")
    else:
        first = words[0] if words else ""
        close = difflib.get_close_matches(first[:50], [*_COMMANDS, "--help", "--version"], n=1)
        fault = f"{quoted(first)} is not a command" if words else "there is no command"
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise _UsageError(
            f"{fault}{hint}; start with one of {', '.join(_COMMANDS)}, or see 'pairdesign --help'"
        )
    return 0


def _run(words: list[str]) -> int:
    if not words or words[0] not in _COMMANDS:
        return _without_command(words)
    parser = command_parser(words[0])
    try:
        args = parser.parse_intermixed_args(parser.prepared(words[1:]))
    except SystemExit:  # --help
        return 0
    args.words = words

    def show_warning(message: Warning | str, *details: object, **more: object) -> None:
        console.tell(f"warning: {in_flags(str(message), words)}")

    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        return int(args.run(args))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    from .._model.errors import NoDesignFoundError

    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(words)
    except KeyboardInterrupt:
        console.tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except _UsageError as error:
        console.tell(f"error: {error}")
        return BAD_INPUT
    except (NoDesignFoundError, MemoryError) as error:
        console.tell(f"error: {describe(error, words)}")
        return GAVE_UP
    except (ValueError, TypeError, OSError, ImportError) as error:
        console.tell(f"error: {describe(error, words)}")
        return BAD_INPUT
