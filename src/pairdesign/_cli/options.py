"""The options that several commands share, and the library's keywords for them."""

import argparse
from collections.abc import Callable
from typing import Any, TypeVar

from . import values
from .values import parse_factors as parse_factors

_Value = TypeVar("_Value")


def typed(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """Wrap a parser from `values`, so that argparse shows its message."""

    def convert(text: str) -> _Value:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


class Merge(argparse.Action):
    """Adds up the NAME=NUMBER entries of a repeated option, so that none is lost."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: Any,
        option_string: str | None = None,
    ) -> None:
        """Store one occurrence of the option."""
        earlier = getattr(namespace, self.dest)
        if earlier is not None:
            if not (isinstance(earlier, dict) and isinstance(value, dict)):
                raise argparse.ArgumentError(self, "only NAME=NUMBER entries can be repeated")
            for key in earlier.keys() & value.keys():
                raise argparse.ArgumentError(self, f"{values.quoted(key)} is given twice")
            value = {**earlier, **value}
        setattr(namespace, self.dest, value)


def flag_for(keyword: str) -> str:
    """Spell a Python keyword as its flag."""
    return "--" + keyword.replace("_", "-")


def given(args: argparse.Namespace, *keywords: str) -> dict[str, Any]:
    """Collect those of the keywords whose flags were given."""
    found = {keyword: getattr(args, keyword, None) for keyword in keywords}
    return {key: value for key, value in found.items() if value is not None and value is not False}


def _parametrization(text: str) -> str | list[str]:
    kinds = values.names(text)
    return kinds[0] if len(kinds) == 1 else kinds


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what is estimated and how it is weighted."""
    group = parser.add_argument_group("model")
    group.add_argument(
        "--parametrization",
        type=typed(_parametrization),
        metavar="NAME,...",
        help="baseline (default), all-to-next or orthogonal; one for all factors, or one each",
    )
    group.add_argument(
        "--weights",
        type=typed(values.numbers),
        metavar="W,...",
        help="a weight per order: main effects, two-factor interactions and so on, "
        "such as 1,1/3 (default: all 1)",
    )
    group.add_argument(
        "--effect-weights",
        type=typed(values.named_numbers),
        action=Merge,
        metavar="EFFECT=W,...",
        help="weights of single effects, such as 'A[1-0]=3'",
    )
    group.add_argument(
        "--max-order",
        type=typed(values.integer),
        metavar="K",
        help="assume that interactions of more than K factors are absent",
    )
    group.add_argument("--dye-effect", action="store_true", help="fit a term for red against green")
    group.add_argument(
        "--variance-ratios",
        type=typed(values.ratios),
        action=Merge,
        metavar="R,...",
        help="each treatment's biological variance over the measurement variance, "
        "in treatment order or as LABEL=R",
    )


def model_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Give the keywords of `factorial` for the model options that were given."""
    return given(
        args,
        "parametrization",
        "weights",
        "effect_weights",
        "max_order",
        "dye_effect",
        "variance_ratios",
    )


#: The keywords of `read_layout` that `add_reading_options` sets, apart from the baselines.
READING = "red", "green", "sheet", "encoding", "factor_columns"


def add_reading_options(group: argparse._ArgumentGroup) -> None:
    """Add the options that say how to read a layout."""
    for flag, metavar, purpose in (
        ("--baselines", "LEVEL,...", "the baselines of its factors, as LEVEL or FACTOR=LEVEL"),
        ("--factor-columns", "NAME,...", "its columns that are factors, if not those detected"),
    ):
        group.add_argument(
            flag, type=typed(values.names), action="extend", metavar=metavar, help=purpose
        )
    for flag, purpose in (
        ("--red", "its red (Cy5) column or dye, if that has an unusual name"),
        ("--green", "its green (Cy3) column or dye, likewise"),
        ("--sheet", "its worksheet, if several hold a layout"),
        ("--encoding", "its code page, if it is not Unicode (default: cp1252)"),
    ):
        group.add_argument(flag, metavar="NAME", help=purpose)


def add_limit_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say which designs are admissible."""
    group = parser.add_argument_group("slides already run")
    group.add_argument(
        "--existing",
        type=typed(values.path),
        metavar="FILE",
        help="a layout whose slides stay as they are and count towards the total; "
        "with no FACTORS, it also gives the problem",
    )
    add_reading_options(group)
    group = parser.add_argument_group("limits")
    group.add_argument(
        "--max-repeats", type=typed(values.integer), metavar="K", help="at most K slides per pair"
    )
    group.add_argument(
        "--max-uses",
        type=typed(values.caps),
        action=Merge,
        metavar="K",
        help="at most K channels per treatment, or LABEL=K,... for some of them",
    )
    group.add_argument(
        "--survive-loss",
        action="store_true",
        help="keep every effect estimable whichever one slide fails",
    )


def _seed(text: str) -> int:
    seed = values.integer(text)
    if seed < 0:
        raise ValueError(f"a seed must be 0 or more, not {seed}")
    return seed


def add_search_options(parser: argparse.ArgumentParser, *, effort: bool = False) -> None:
    """Add the options of the search; with `effort`, also those that say how hard it looks."""
    group = parser.add_argument_group("search")
    if effort:
        group.add_argument(
            "--method",
            metavar="NAME",
            help="search (default), or step for Zhang and Mukerjee's Steps I-III alone",
        )
        group.add_argument(
            "--prove",
            action="store_true",
            help="go on until the design is proved best, or the time limit ends",
        )
        group.add_argument(
            "--time-limit",
            type=typed(values.number),
            metavar="SECONDS",
            help="use up to this much time to improve the design and its bound",
        )
    group.add_argument(
        "--seed",
        dest="rng",
        type=typed(_seed),
        metavar="N",
        help="the seed of the search (default: 0)",
    )
    group.add_argument(
        "--workers",
        type=typed(values.integer),
        metavar="N",
        help="the number of threads (default: one per core)",
    )


def search_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Give the solvers' keywords for the limits and search options, all but `existing`."""
    limits = "max_repeats", "max_uses", "survive_loss"
    return given(args, *limits, "method", "prove", "time_limit", "rng", "workers")
