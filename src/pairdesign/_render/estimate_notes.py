"""The words for the notes on estimates."""

from collections.abc import Callable, Mapping, Sequence

from .._base.words import listing, option, plural
from .._model.build.calibration import ScoreFit
from .._model.estimates import Link


def link_name(link: Link) -> str:
    """Name a pair with its direction, or a known value."""
    return f"the known value of {link[0]}" if link[1] is None else f"{link[0]} -> {link[1]}"


def link_names(links: Sequence[Link], most: int = 8) -> str:
    """Name several."""
    return listing(list(map(link_name, links)), most)


def _disagreement(links: Sequence[Link], gap: float, statistic: float, p_value: float) -> str:
    size = f"{abs(gap):.3g} ({statistic:.1f} standard errors)"
    if len(links) == 1:
        return f"Suspect: {link_name(links[0])} differs from what the rest give by {size}."
    return (
        f"Suspect: the cycles through {link_names(links)} fail to close by {size}. The data cannot "
        "tell which is at fault; a new pair across the cycle would narrow it down."
    )


def _failed_runs(links: Sequence[Link]) -> str:
    names = link_names(list(dict.fromkeys(links)))
    return f"Left out for want of a value: {plural(len(links), 'run')}, of {names}."


def _zero_errors(links: Sequence[Link], shared: bool) -> str:
    taken = "only the error that a pair's runs share" if shared else "no error at all"
    return (
        f"The stated error of {link_names(links)} is zero, and no variance between runs was found "
        f"to add to it, so such a run is taken to have {taken}. Give its error, or repeats."
    )


def _split_results(parts: int, anchored: bool) -> str:
    which = "each part with no known value" if anchored else "each part"
    return (
        f"The network is split into {parts:,} parts, and values in different parts cannot be "
        f"compared. In {which}, the values sum to zero. Measure a pair that joins the parts, or "
        "give a known value in each."
    )


def _errors_too_small(ratio: float) -> str:
    return (
        f"The cycles fail to close by {ratio:.2g} times what the stated errors allow, so these "
        f"intervals are too narrow. Leave out {option('excess', False)} to have the errors fitted."
    )


def _wild_repeats(link: Link, sd: float, expected: float) -> str:
    return (
        f"The repeats of {link_name(link)} have a standard deviation of {sd:.3g}, against "
        f"{expected:.3g} from the other pairs. That widens every interval; look for a bad run."
    )


def _calibrated(run_sd: float, pair_sd: float, score_fit: ScoreFit | None) -> str:
    text = (
        f"Planned with fitted errors: a run has an SD of {run_sd:.3g} beyond its stated error, and "
        f"a pair's runs share one of {pair_sd:.3g}."
    )
    if score_fit is None:
        return text
    basis = f"fitted to {plural(score_fit.n_pairs, 'measured pair')}"
    if not score_fit.n_pairs:
        basis = "with the usual power, since no measured pair has a score"
    return (
        f"{text} A run's own variance is taken as {score_fit.scale:.3g} * "
        f"score^{score_fit.power:.2g}, {basis}."
    )


ESTIMATES: Mapping[str, str | Callable[..., str]] = {
    "calibrated": _calibrated,
    "disagreement": _disagreement,
    "errors_too_small": _errors_too_small,
    "failed_runs": _failed_runs,
    "few_cycles": "With only {cycles:#cycle}, a wrong pair is hard to tell from an error that "
    "all pairs have. If they have one, false alarms are more frequent than stated.",
    "identical_runs": "{copies:#run} {copies:repeats|repeat} an earlier one digit for digit. If "
    "results were given twice, give them once, or the errors will come out too small.",
    "no_cycles": "The network has no cycle, so the error that a pair's runs share cannot be "
    "fitted, and the intervals leave it out. Measure a pair that closes a cycle.",
    "no_error_fitted": "With no repeats and no cycle, no error can be fitted. The intervals rest "
    "on the stated errors, which are often far too small. Measure a pair that closes a cycle.",
    "no_repeats": "No pair is repeated, so only the sum of the two variances can be fitted. All "
    "of it is counted as shared by a pair's runs, which repeats would not shrink.",
    "split_results": _split_results,
    "stated_errors": "The stated variances are taken as the whole error.",
    "wild_repeats": _wild_repeats,
    "zero_errors": _zero_errors,
}
