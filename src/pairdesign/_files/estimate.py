"""`estimate`, which reads results in any form."""

from typing import Any

from .._analysis.estimates import estimated
from .._base.checks import flag
from .._base.public import changed
from .._model.estimates import Estimates
from .._model.tables.roles import Reader, Settings
from .tables import read_results


def estimate(
    results: Any,
    *,
    excess: bool = True,
    columns: Settings | None = None,
    where: Settings | None = None,
) -> Estimates:
    """Estimate each treatment's value from measured differences, and check the results.

    Stated errors are often too small. So two more variances are fitted, by restricted maximum
    likelihood: one for each run, from the repeats, and one that all runs of a pair share, from
    the cycles. The values are then the generalised least squares estimates.

    Parameters
    ----------
    results : sequence of (first, second, value, variance), path or pandas.DataFrame
        A row per run, all in one unit. The value is second minus first, and a pair may be
        repeated in either direction. With None as second, it is first's own known value, which
        keeps its stated variance. A row whose value is None or NaN is a failed run, and is left
        out with a warning in the summary. Labels become text. A path or a DataFrame, or a list of
        them, is read by its headers, and converted to the first unit that is stated.
    excess : bool, optional
        With False, the stated variances are taken as the whole error.
    columns, where : mapping, optional
        The column that plays a role, and the rows to keep, as in `network`.

    Returns
    -------
    Estimates
        A split network is estimated part by part, with the same two variances throughout.

    Examples
    --------
    >>> import pairdesign
    >>> rows = [("a", "b", 1.0, 0.01), ("b", "a", -1.4, 0.01), ("b", "c", 0.5, 0.01)]
    >>> rows += [("b", "c", 0.7, 0.01), ("a", "c", 2.3, 0.01), ("a", "c", 2.5, 0.01)]
    >>> found = pairdesign.estimate([*rows, ("a", None, -9.0, 0.04)])
    >>> found.values.round(2).tolist()
    [-9.0, -7.6, -6.8]
    >>> round(found.run_variance, 3), round(found.pair_variance, 3)
    (0.03, 0.1)
    >>> [round(figure, 2) for figure in found.difference("a", "c")]
    [2.2, 0.28]
    """
    return read_estimates(results, Reader(columns, where), flag(excess, "excess"))


def read_estimates(results: Any, reader: Reader, excess: bool) -> Estimates:
    """Estimate from some tables, and keep how they were read."""
    found = read_results(results, reader, values=True)
    reader.check_used()
    return changed(estimated(found, excess), readings=tuple(reader.readings.values()))
