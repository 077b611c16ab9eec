"""Turning a command's flags into a parser, with one-line errors."""

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from . import console
from .flags import COMMANDS, COMMON, OF_POWER, SLIPS, Flag
from .values import quoted


class _Store(argparse.Action):
    """Reads a flag's value, and adds up its repeats so that none is lost."""

    def __call__(self, parser: Any, namespace: Any, text: Any, option_string: Any = None) -> None:
        flag, earlier = self.const, getattr(namespace, self.dest)
        try:
            value = flag.parse(text)
            if flag.repeat in ("append", "extend"):
                value = [*(earlier or ()), *([value] if flag.repeat == "append" else value)]
            elif flag.repeat and earlier is not None:
                if not (isinstance(earlier, dict) and isinstance(value, dict)):
                    raise ValueError("only NAME=NUMBER entries can be repeated")
                for key in earlier.keys() & value.keys():
                    raise ValueError(f"{quoted(key)} is given twice")
                value = earlier | value
        except ValueError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        setattr(namespace, self.dest, value)


def _add(group: argparse._ActionsContainer, flag: Flag) -> None:
    settings: dict[str, Any] = {"action": _Store, "const": flag, "metavar": flag.metavar}
    if not flag.parse:
        settings = (
            {"nargs": "*", "metavar": flag.metavar} if flag.repeat else {"action": "store_true"}
        )
    if flag.name.startswith("-"):
        settings |= {"dest": flag.keyword, "required": flag.required}
    group.add_argument(*filter(None, [flag.short, flag.name]), help=flag.help, **settings)
    if flag.variant:
        settings |= {"action": "store_const", "const": flag.variant, "default": False}
        group.add_argument(
            f"{flag.name}={flag.variant}", help="the same, as far as it can be done", **settings
        )


def _meant(flag: str, known: Sequence[str]) -> list[str]:
    """Guess at the flags that an unknown one abbreviates or misspells."""
    name = flag.lstrip("-")[:50]  # Without the dashes, which would make any two flags look alike.
    for slips, advice in SLIPS.items():
        if re.fullmatch(slips, name.replace("_", "-")) and (
            not advice.startswith("-") or re.split("[ ,]", advice)[0] in known
        ):
            return [advice]
    names = [own[2:] for own in known if own.startswith("--") and "=" not in own]
    longer = [own for own in names if len(name) > 2 and own.startswith(name)]
    return [f"--{own}" for own in difflib.get_close_matches(name, names, 1, 0.7) or longer]


class Parser(argparse.ArgumentParser):
    """The parser of one command. Flags cannot be abbreviated."""

    def __init__(self, name: str) -> None:
        command = COMMANDS[name]
        examples = "".join(f"\n  pairdesign {name} {line}" for line in command.examples.split("\n"))
        super().__init__(
            f"pairdesign {name}",
            f"%(prog)s {command.usage} [options]",
            f"{command.purpose.capitalize()}.\n\nexamples:{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=False,
        )
        first = self.add_argument_group("what most people need")
        common = (*COMMON, *OF_POWER) if name == "power" else COMMON
        for title, flags in {"": command.own, **command.groups}.items():
            group = self.add_argument_group(title) if title else first
            for flag in flags:
                _add(first if flag.name in common else group, flag)
        group.add_argument("-h", "--help", action="help", help="show this help")

    def error(self, message: str) -> NoReturn:
        """Raise argparse's complaint as bad input."""
        raise ValueError(message.removeprefix("argument "))

    def print_help(self, file: object = None) -> None:
        """Print the help in letters that the console has."""
        console.say(self.format_help().rstrip())

    def prepared(self, words: Sequence[str]) -> list[str]:
        """Refuse unknown flags, and tie each value to its flag, even one such as -1,2 or -_+."""
        actions = {flag: action for action in self._actions for flag in action.option_strings}
        result: list[str] = []
        for place, word in enumerate(words):
            if word == "--":
                return [*result, *words[place:]]
            last = actions.get(result[-1]) if result else None
            wanted = last is not None and last.nargs is None
            if not wanted or word in actions:
                word = _in_full(word, actions)
            flag, has_value, _ = word.partition("=")
            if flag not in actions and re.match("--" if wanted else "--|-[a-zA-Z]", word):
                close = " or ".join(_meant(flag, list(actions)))
                hint = f"did you mean {close}?" if close else f"see '{self.prog} --help'"
                self.error(f"unknown option {quoted(flag)}; {hint}")
            if has_value and word not in actions and flag in actions and actions[flag].nargs == 0:
                variants = "".join(
                    f", or write {own}" for own in actions if own.startswith(f"{flag}=")
                )
                self.error(f"{flag} takes no value; give it by itself{variants}")
            if (wanted and flag not in actions) or (last and f"{result[-1]}={word}" in actions):
                result[-1] += "=" + word
            else:
                result.append(word)
        return result


def _in_full(word: str, actions: dict[str, argparse.Action]) -> str:
    """Write -n as --slides, and -n12 as --slides=12."""
    if word[:2] not in actions or (
        len(word) > 2 and not re.match("[0-9=]", word[2]) and word[:2] != "-o"
    ):
        return word
    value = word[2:].removeprefix("=")
    return actions[word[:2]].option_strings[-1] + (f"={value}" if value else "")
