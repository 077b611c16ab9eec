"""The further questions that flags ask of a design."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from . import values
from .options import Merge, given, typed

if TYPE_CHECKING:
    from .._model.design import Design
    from .._model.problem import Problem


class Section(NamedTuple):
    """One analysis: its JSON key, calls for its value and text, and a sentence for a report."""

    key: str
    data: Callable[[], Any]
    text: Callable[[], str]
    finding: str


def _effect_size(text: str) -> float | list[float]:
    sizes = values.numbers(text)
    return sizes[0] if len(sizes) == 1 else sizes


def add_power_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe a test. Any one of them asks for a power analysis."""
    group = parser.add_argument_group("power")
    group.add_argument(
        "--effect-size",
        type=typed(_effect_size),
        metavar="SIZE",
        help="the true size of an effect, in the units of the log ratios; or one per effect",
    )
    for flag, metavar, purpose in (
        ("--sigma", "SD", "the standard deviation of one slide's log ratio (default: 1)"),
        ("--alpha", "LEVEL", "the level of each two-sided t test (default: 0.05)"),
        ("--power", "CHANCE", "the chance of detection to aim for (default: 0.8)"),
    ):
        group.add_argument(flag, type=typed(values.number), metavar=metavar, help=purpose)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ask for an analysis."""
    add_power_options(parser)
    group = parser.add_argument_group("what if")
    group.add_argument(
        "--slide-losses", action="store_true", help="show what the loss of each slide would cost"
    )
    group.add_argument(
        "--efficiency-under",
        type=typed(values.ratios),
        action=Merge,
        metavar="R,...",
        help="show Eff#, the efficiency of an unweighted analysis under these variance ratios",
    )
    group.add_argument(
        "--technical-replication",
        type=typed(values.ratios),
        action=Merge,
        metavar="R",
        help="show the cost of reusing samples, if biological variance is R times "
        "measurement variance; or one R per treatment",
    )
    group.add_argument(
        "--samples",
        type=typed(values.integer),
        metavar="K",
        help="for that, take K samples per treatment and use them in turn "
        "(default: the samples that the file names)",
    )


def power_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Give `power`, `sigma` and `alpha`, with their defaults."""
    return {"power": 0.8, "sigma": 1.0, "alpha": 0.05, **given(args, "power", "sigma", "alpha")}


def wants_power(args: argparse.Namespace) -> bool:
    """Tell whether a power analysis was asked for."""
    return args.words[0] == "power" or bool(given(args, "effect_size", "power", "sigma", "alpha"))


def _variance_ratio(args: argparse.Namespace) -> Any:
    ratio = args.technical_replication
    return ratio[0] if isinstance(ratio, list) and len(ratio) == 1 else ratio


def check_options(args: argparse.Namespace) -> None:
    """Check what can be checked before there is a problem."""
    if args.samples is not None:
        if args.technical_replication is None:
            raise ValueError("--samples serves --technical-replication; add that, with a ratio")
        if args.samples < 1:
            raise ValueError(f"--samples must be at least 1, not {args.samples}")


def check_power(args: argparse.Namespace, problem: "Problem") -> None:
    """Check the flags of a power analysis."""
    if wants_power(args):
        from .._reports.power import check_test, effect_sizes

        check_test(**power_keywords(args))
        if args.effect_size is not None:
            effect_sizes(args.effect_size, problem)


def check_against(problem: "Problem", args: argparse.Namespace, *, has_samples: bool) -> None:
    """Check the rest, so that no analysis fails after a long search."""
    check_power(args, problem)
    if args.efficiency_under is not None:
        from .._model.variances import checked_variances, ratio_variances

        try:
            labels = problem._labels
            checked_variances(ratio_variances(args.efficiency_under, labels), None, labels)
        except ValueError as error:
            fault = str(error).replace("variance_ratios", "it")
            raise ValueError(f"--efficiency-under: {fault}") from None
    if args.technical_replication is not None:
        from .._reports.replication import treatment_ratios

        treatment_ratios(_variance_ratio(args), problem)
        if args.samples is None and not has_samples:
            raise ValueError(
                "--technical-replication needs to know which channels share a sample; add "
                "--samples K for K samples per treatment, or evaluate a file that names them"
            )


def power_figures(design: "Design", args: argparse.Namespace) -> dict[str, Any]:
    """Give the test's settings and each effect's figures; those are None if no test is possible."""
    from .._reports.power import detectable_effect, power

    test = power_keywords(args)
    figures = {**test, "effect_size": args.effect_size, "detectable_effects": None, "powers": None}
    if design.error_df:
        figures["detectable_effects"] = detectable_effect(design, **test)
        if args.effect_size is not None:
            del test["power"]
            figures["powers"] = power(design, args.effect_size, **test)
    return figures


def _power(design: "Design", args: argparse.Namespace) -> Section:
    from .tables import power_finding, power_text

    figures = power_figures(design, args)
    return Section(
        "power",
        lambda: figures,
        lambda: power_text(design, figures),
        power_finding(design, figures),
    )


def _losses(design: "Design") -> Section:
    from .._model.checks import listing
    from .._reports.losses import slide_losses

    losses = slide_losses(design)

    def data() -> dict[str, Any]:
        critical = losses.critical.tolist()
        return {
            "criteria": losses.criteria,
            "worst": losses.worst,
            "mean": losses.mean,
            "critical": critical,
            "inestimable": [losses.inestimable(slide) for slide in critical],
        }

    numbers = [str(slide + 1) for slide in losses.critical.tolist()]
    finding = f"Slides whose loss leaves an effect inestimable: {listing(numbers, 12)}."
    if not len(losses.critical):
        mean, worst = (after / design.criterion - 1 for after in (losses.mean, losses.worst))
        finding = (
            f"Losing one slide raises the criterion by {mean:.1%} on average, {worst:.1%} at worst."
        )
    return Section("slide_losses", data, lambda: str(losses), finding)


def _efficiency_under(design: "Design", args: argparse.Namespace) -> Section:
    value = design.efficiency_under(args.efficiency_under)
    text = f"Efficiency of an unweighted analysis under these ratios (Eff#): {value:.4f}"
    return Section("efficiency_under", lambda: value, lambda: text, text)


def _replication(design: "Design", args: argparse.Namespace) -> Section:
    from .._model.design import Design
    from .._reports.replication import technical_replication

    if getattr(args, "variance_ratios", None) is not None:
        # Those pair variances hold biological variance, which would be counted twice.
        problem = design.problem._with_variances(None)._with_dye(design.problem.dye_effect)
        design = Design(problem, design.slides, samples=design.samples)
    result = technical_replication(design, _variance_ratio(args), samples=args.samples)
    keys = "criterion fresh_criterion variances fresh_variances n_samples n_reused samples"
    return Section(
        "technical_replication",
        lambda: {key: getattr(result, key) for key in keys.split()},
        lambda: str(result),
        f"With {result.n_reused:,} of {result.n_samples:,} samples reused, the criterion is "
        f"{result.criterion:.6g}, against {result.fresh_criterion:.6g} with fresh samples, "
        "in units of the measurement variance.",
    )


def run(design: "Design", args: argparse.Namespace) -> list[Section]:
    """Make the analyses that were asked for."""
    check_against(design.problem, args, has_samples=design.samples is not None)
    sections = []
    if args.efficiency_under is not None:
        sections.append(_efficiency_under(design, args))
    if wants_power(args):
        sections.append(_power(design, args))
    if args.slide_losses:
        sections.append(_losses(design))
    if args.technical_replication is not None:
        sections.append(_replication(design, args))
    return sections
