"""Values estimated from measured differences."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.checks import positive_number, unknown
from .._base.frozen import Floats, Ints
from .._base.printing import Printable
from .._base.public import Public
from .._base.words import plural
from .laplacian import Factor
from .notes import Note
from .result_graph import ResultGraph
from .tables.frames import as_text
from .tables.roles import Reading

Pair = tuple[str, str]
#: A pair or, with None as the second, a known value.
Link = tuple[str, str | None]


class Disagreement(NamedTuple):
    """One fault, and the pairs or known values that could each be its cause."""

    links: tuple[Link, ...]
    #: The first one's result less what the rest give for it.
    gap: float
    #: The size of the gap in standard errors, with the errors fitted without it.
    statistic: float
    #: The chance of so large a statistic anywhere in a sound network, by Bonferroni's bound.
    p_value: float


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that `Estimates` knows."""

    treatments: tuple[str, ...]
    values: Floats
    standard_errors: Floats
    #: Per treatment, its part, with -1 for all that known values anchor.
    parts: Ints
    excess: bool
    run_variance: float
    pair_variance: float
    df: int
    #: The degrees of freedom of the intervals; infinite where no error was fitted.
    interval_df: float
    #: Per distinct pair or known value: its ends as in `ResultGraph`, and its number of runs.
    ends: Ints
    runs: Ints
    #: The pooled mean, its variance V, and the part of V that more runs would shrink.
    means: Floats
    variances: Floats
    repeat_variances: Floats
    #: The sum of the squares of the runs about their plain mean.
    scatter: Floats
    disagreements: tuple[Disagreement, ...]
    #: The chance that the check flags anything in a sound network.
    false_alarm_rate: float
    unchecked: tuple[Pair, ...]
    #: The pairs that were given, but never with a value.
    failed: tuple[Pair, ...]
    notes: tuple[Note, ...]
    #: The unit of the values; empty if no table stated one.
    unit: str = ""
    #: How the tables of results were read.
    readings: tuple[Reading, ...] = ()

    @property
    def suspects(self) -> tuple[Pair, ...]:
        """The pairs of every disagreement."""
        links = (link for own in self.disagreements for link in own.links)
        return tuple(dict.fromkeys((a, b) for a, b in links if b is not None))

    @cached_property
    def part_numbers(self) -> Ints:
        """Each treatment's part as it is shown, from 1, with the anchored one first."""
        return np.asarray(self.parts - self.parts.min() + 1)

    @cached_property
    def links(self) -> list[Link]:
        """The labels of each row of `ends`."""
        return links_of(self.treatments, self.ends)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.treatments)}

    @cached_property
    def _factor(self) -> Factor:
        return ResultGraph(len(self.treatments), self.ends).factor(1 / self.variances)[0]

    def _index(self, label: object) -> int:
        if (text := as_text(label)) not in self._indices:
            raise unknown("treatment", text, self.treatments)
        return self._indices[text]

    def difference(self, a: object, b: object) -> tuple[float, float]:
        """Give b minus a, and its standard error."""
        i, j = self._index(a), self._index(b)
        if self.parts[i] != self.parts[j]:
            raise ValueError(
                f"no chain of results joins {self.treatments[i]} to {self.treatments[j]}, so their "
                "difference cannot be estimated; measure a pair that joins their parts of the "
                "network, or give a known value in each"
            )
        contrast = np.zeros(len(self.treatments))
        contrast[j] += 1
        contrast[i] -= 1
        variance = float(contrast @ self._factor.solve(contrast))
        return float(self.values[j] - self.values[i]), math.sqrt(max(variance, 0.0))

    def multiplier(self, level: object = 0.95) -> float:
        """Give the half-width of an interval, in standard errors."""
        from scipy.special import ndtri, stdtrit

        share = positive_number(level, "level")
        if share >= 1:
            raise ValueError(f"level must be below 1, such as 0.95, not {level}")
        tail = (1 - share) / 2
        if math.isinf(self.interval_df):
            return -float(ndtri(tail))
        return -float(stdtrit(self.interval_df, tail))


def links_of(treatments: tuple[str, ...], ends: Ints) -> list[Link]:
    """Name the edges of a `ResultGraph`."""
    return [
        (treatments[b], None) if a == len(treatments) else (treatments[a], treatments[b])
        for a, b in ends.tolist()
    ]


class Estimates(Public[Fitted], Printable):
    """Each treatment's value, the fitted errors and the checks, as `estimate` gives them.

    Attributes
    ----------
    treatments : tuple of str
        The labels, in the order in which the results first name them.
    values, standard_errors : numpy.ndarray
        One per treatment. In a part of the network with no known value, the values sum to zero,
        and a standard error is that of the distance from the part's mean.
    run_variance : float
        What each run's error has beyond its stated variance; 0 if that cannot be fitted.
    pair_variance : float
        The variance of the error that all runs of a pair share; 0 if that cannot be fitted.
        With no repeats, it is the sum of the two components.
    df : int
        The number of independent cycles, with those that pass through two known values.
    suspects : tuple of (str, str)
        The pairs that disagree with the rest, worst first. Where the data cannot tell which of
        several is at fault, all are listed. They are still part of the fit.
    unchecked : tuple of (str, str)
        The pairs on no cycle, which nothing checks.

    Examples
    --------
    >>> import pairdesign
    >>> rows = [("a", "b", 1.0, 0.01), ("b", "c", 1.0, 0.01), ("a", "c", -3.0, 0.01)]
    >>> found = pairdesign.estimate([*rows, ("c", "d", 0.2, 0.01)])
    >>> found.suspects
    (('a', 'b'), ('b', 'c'), ('a', 'c'))
    >>> found.unchecked
    (('c', 'd'),)
    """

    treatments: tuple[str, ...]
    values: Floats
    standard_errors: Floats
    run_variance: float
    pair_variance: float
    df: int
    suspects: tuple[Pair, ...]
    unchecked: tuple[Pair, ...]

    def __init__(self) -> None:
        raise TypeError("Estimates are made by estimate(results); call that")

    def __repr__(self) -> str:
        counts = plural(len(self.treatments), "treatment"), plural(self.df, "cycle")
        return f"<Estimates: {', '.join(counts)}, {plural(len(self.suspects), 'suspect')}>"

    def difference(self, a: object, b: object) -> tuple[float, float]:
        """Estimate b minus a.

        Parameters
        ----------
        a, b : str
            Two labels. A number is a label too, and never an index.

        Returns
        -------
        value, standard_error : float

        Raises
        ------
        ValueError
            If neither results nor known values join the two.
        """
        return self._value.difference(a, b)

    def interval(self, a: object, b: object, level: float = 0.95) -> tuple[float, float]:
        """Give a confidence interval for b minus a.

        It uses t on `df`. With no cycle it uses t on the number of repeats, and where no error
        was fitted, the normal distribution.

        Parameters
        ----------
        a, b : str
            Two labels.
        level : float, optional
            The confidence, between 0 and 1.

        Returns
        -------
        lower, upper : float
        """
        multiplier = self._value.multiplier(level)
        value, error = self.difference(a, b)
        return value - multiplier * error, value + multiplier * error
