"""Giving roles to the columns of a list of pairs or of known values."""

import re
from typing import NamedTuple

from ..._base.words import listing, option
from ..notes import Caution, Note
from .cells import Grid, folded
from .edge_columns import (
    end_columns,
    interval_reach,
    is_error_of,
    is_spread,
    kind_of,
    origin_of,
    says,
    value_rank,
)
from .numbers import as_number
from .roles import PRECISIONS, Roles

#: How programs mark a number that they did not get.
MISSING = frozenset(
    ("", "na", "nan", "none", "null", "n/a", "#n/a", "<na>", "nd", "n.d.", "-", "--")
) | frozenset(("error", "err", "fail", "failed", "crashed", "timeout", "pending", "running"))
#: The columns of our own plans, which are no news to their reader.
OWN = re.compile(r"measurement|runorder|batch|status|problem[0-9]*|block|runs")
#: In a plan, this begins the name of a candidates' column that has no role there.
ORIGINAL = "Original."
#: A flag that is set for a failed run, one that is set for a good run, and a word for either.
FAILURE = re.compile(r"(is|has|run|edge)?(fail|failed|failure|crashed|excluded?)")
SUCCESS = re.compile(
    r"(is|has|run)?(ok|success|successful|succeeded|converged|completed?|finished|passed|valid)"
)
_STATUS = re.compile(r"(run|job)?(status|outcome)")
_MESSAGE = re.compile(r"(errors?|exception|failure)(message|msg|reason)?")
_LIGAND = "ligand|lig|label|name|compound|molecule|id"
_REPEATS = re.compile(r"(n|num|numberof)(repeats|replicates|replicas|reps|runs)|repeats|n")
_SEPARATE = re.compile(r"(network|system|target|protein|receptor|dataset)(name|id)?|computational")
_REMARKS = (
    "smiles|inchi|inchikey|notes?|comments?|units?|doi|source|assay|method|mapping|mapper|block"
    "|status|computational|network|system|protein|dataset"
)
_NUMBERING = "index|idx|id|no|unnamed|repeat|replicate|replica|rep|run|edge"


class EdgeColumns(NamedTuple):
    """The places of the columns that matter."""

    #: The labels: two columns, or one where each row is a value by itself.
    ends: tuple[int, ...]
    #: One of `PRECISIONS`, or "equal" if no column says; and its column, or an interval's two.
    kind: str
    precision: list[int]
    #: An error that is added to the SD, as cinnabar's second one is.
    extra: int | None
    value: int | None
    repeats: int | None
    failed: int | None
    leg: int | None
    cost: int | None


def _is_numeric(table: Grid, column: int) -> bool:
    cells = (row.cells[column] for row in table.rows)
    return all(cell.casefold() in MISSING or as_number(cell) is not None for cell in cells)


def _named(roles: Roles, pattern: re.Pattern[str] | str) -> list[int]:
    return [k for k in roles.free() if re.fullmatch(pattern, folded(roles.header[k]))]


def _are_known_values(roles: Roles, labels: tuple[int, ...]) -> bool:
    """Tell a ligand and a remark on it, such as its series, from the two ends of a pair."""
    names = [says(roles.header[k], _LIGAND) for k in labels]
    absolute = {value_rank(name) for name in roles.header if not kind_of(name)} >= {1}
    first, *others = ({*roles.table.column(k)} for k in labels)
    return names == [True, False] and absolute and not first & others[0]


def _failure_columns(roles: Roles) -> list[int]:
    """List the flags of failure or else a column of error messages, or else a status."""
    header, table = roles.header, roles.table
    messages = [
        k
        for k in _named(roles, _MESSAGE)
        if not any(as_number(cell) is not None for cell in table.column(k))
        and any(kind_of(name) for other, name in enumerate(header) if other != k)
    ]
    status = [k for k in _named(roles, _STATUS) if {*table.column(k)} - {"new", "existing", ""}]
    return _named(roles, FAILURE) or _named(roles, SUCCESS) or messages or status


def _is_plan(header: list[str]) -> bool:
    return {"Measurement", "First", "Second"} <= {*header}


def settle_ends(roles: Roles, single: bool) -> tuple[int, ...]:
    """Find the columns of labels. With `single`, one is enough."""
    header, table = roles.header, roles.table
    if len(header) < 2:
        raise ValueError("it has too few columns; give each row its labels and a variance")
    first, second = roles.settle("first"), roles.settle("second")
    named: list[tuple[int, ...]] = [
        ends
        for ends in end_columns(header)
        if first in (None, ends[0])
        and second in (None, ends[1])
        and not any(map(roles.is_ignored, ends))
    ]
    others = [k for k in roles.free() if header[k] and not kind_of(header[k])]
    others = [k for k in others if not says(header[k], _REMARKS)] or others
    textual = [k for k in others if not _is_numeric(table, k)]
    if (first, second) == (None, None) and _is_plan(header):
        named = [(header.index("First"), header.index("Second"))]
    elif first is not None and second is not None:
        named = [(first, second)]
    elif first is not None and not named and single:
        named = [(first,)]
    elif not named and (first, second) == (None, None):
        plain = [k for k in others if value_rank(header[k]) is None]
        for labels in textual, plain, others:
            if not named and (len(labels) == 2 or (single and len(labels) == 1)):
                named = [tuple(labels)]
        if single and named and _are_known_values(roles, named[0]):
            named = [named[0][:1]]
        for k in (k for ends in named for k in ends):
            figures = [as_number(cell) for cell in table.column(k)]
            if None not in figures and any((figure or 0) % 1 for figure in figures):
                raise ValueError(
                    f"the column {header[k]!r} holds measurements, not labels; name the two that "
                    f"hold the pairs in {option('columns', {'first': 'NAME', 'second': 'NAME'})}"
                )
    if len(named) > 1:
        options = listing([" with ".join(repr(header[k]) for k in ends) for ends in named])
        answers = [dict(zip(("first", "second"), ends, strict=True)) for ends in named]
        raise roles.question(f"{options} could each name the pairs", answers)
    if not named:
        likely = list(dict.fromkeys([*textual, *others, *range(len(header))]))
        answer = dict(zip(("first", "second"), likely, strict=False))
        fault = f"no two of the columns ({roles.names(range(len(header)))}) are named as a pair"
        raise roles.question(fault, [answer, {"first": likely[0]}] if single else [answer])
    for role, k in zip(("first", "second"), named[0], strict=False):
        roles.give(role, k)
    return named[0]


def _of_runs(roles: Roles, columns: list[int], single: bool) -> list[int]:
    """Keep the columns that describe what the rows are: runs, or values known from outside."""
    origins = {k: origin_of(roles.header[k]) for k in columns}
    order = ("experimental", None) if single else (None, "predicted")
    return next(filter(None, ([k for k in columns if origins[k] == own] for own in order)), [])


def _refuse_fitted(roles: Roles, columns: list[int], single: bool) -> None:
    """Refuse results that only a fit gives, since they hold each run again and are correlated."""
    origins = {k: origin_of(roles.header[k]) for k in columns}
    fits = ("fitted", "predicted") if single else ("fitted",)
    if (fitted := [k for k in columns if origins[k] in fits]) and not _of_runs(
        roles, columns, single
    ):
        role = kind_of(roles.header[fitted[0]]) or "value"
        raise ValueError(
            f"{roles.names(fitted[:1])} was fitted from a network's runs, so its rows are not "
            "separate results; give the runs themselves, as the ddg or raw report of OpenFE has "
            f"them, or if they are independent of those, give {roles.setting({role: fitted[0]})}"
        )


def _refuse_fitted_source(roles: Roles) -> None:
    for k in _named(roles, "source|method|estimator"):
        if any(origin_of(cell) == "fitted" for cell in {*roles.table.column(k)}):
            raise ValueError(
                f"{roles.names([k])} says that values were fitted from a network's runs, so they "
                "are not separate results; give the runs themselves or, if these are independent "
                f"of those, {roles.setting({'ignore': k})}"
            )


def _precision(roles: Roles, kinds: dict[int, str], results: bool, single: bool) -> str:
    """Give a role to the column that says how precise a row is, and name that role."""
    header = roles.header
    options = {k: kind for kind in PRECISIONS for k in roles.chosen(kind)}
    chosen = bool(options)
    if not chosen:
        errors = [k for k in roles.free(kinds) if kinds[k] not in ("score", "cost")]
        # Beside experimental values, a fit's errors are simply not theirs.
        if results and not (single and "experimental" in map(origin_of, header)):
            _refuse_fitted(roles, errors, single)
        scores = [k for k in roles.free(kinds) if kinds[k] == "score"]
        # LOMAP builds its graph from the effective score, which is the strict one unless set.
        for name in "effsim", "strsim":
            scores = [k for k in scores if folded(header[k]) == name] or scores
        if results and "Problem" in header:  # Our own plan, with the results filled in.
            errors = [k for k in errors if header[k] != "Variance"] or errors
        fitted = [k for k in errors if origin_of(header[k]) == "fitted" and not results]
        options = {k: kinds[k] for k in _of_runs(roles, errors, single) or scores or fitted}
    if sorted(options.values()) == ["sd", "se"] and any(is_spread(header[k]) for k in options):
        # A result is a mean, with its standard error. A candidate is one run.
        options = {k: kind for k, kind in options.items() if (kind == "se") == results}
    if len(options) > 1 and not chosen:
        options = {k: kind for k, kind in options.items() if kind != "ci"} or options
    limits = [*options.values()] == ["ci", "ci"] and (
        chosen or all(says(header[k], "low|lower|lo|min|high|upper|hi|max") for k in options)
    )
    if len(options) > 1 and not limits:
        if all(says(header[k], "complex|solvent|vacuum") for k in options) and not chosen:
            raise ValueError(
                f"the columns {roles.names(options)} are legs of a cycle, not differences; give "
                "each run of a leg a row of its own, with a column named 'leg'"
            )
        fault = f"the columns {roles.names(options)} could each be meant"
        raise roles.question(fault, [{kind: k} for k, kind in options.items()])
    kind = next(iter(options.values()), "equal")
    if kind == "ci" and not chosen and not any(interval_reach(header[k]) for k in options):
        answer = option("columns", {"ci": [header[k] for k in options]})
        raise ValueError(
            f"the interval in {roles.names(options)} has no level; "
            f"put one such as 90% in its name or, for 95%, give {answer}"
        )
    roles.give(kind, *options)
    return kind


def _without_precision(roles: Roles, results: bool) -> None:
    """Ask if a column of numbers may say how precise a pair is. Otherwise all are alike."""
    header, table = roles.header, roles.table
    numeric = [
        k
        for k in roles.free()
        if header[k]
        and not (OWN.fullmatch(folded(header[k])) or says(header[k], _NUMBERING))
        and (kind_of(header[k]) or value_rank(header[k]) is None)
        and origin_of(header[k]) is None
        and any(table.column(k))
        and _is_numeric(table, k)
    ]
    fault = f"none of the columns ({roles.names(range(len(header)))}) says how precise a run is"
    if numeric:
        kinds = ("sd", "variance") if results else ("sd", "variance", "score", "ignore")
        raise roles.question(fault, [{kind: numeric[0]} for kind in kinds])
    if results:
        raise ValueError(f"{fault}; add one named 'sd', 'se' or 'variance'")
    table.notes.append(Caution("equal_variances"))


def _value(roles: Roles, ranks: dict[int, int], single: bool, needed: bool) -> int | None:
    """Find the measured values. A plan does not depend on them, so it need not ask."""
    found = _of_runs(roles, roles.free(ranks), single)
    found = [k for k in found if ranks[k] == min(map(ranks.__getitem__, found))]
    found = [k for k in found if any(roles.table.column(k))]
    value = roles.settle("value", found if needed or len(found) == 1 else ())
    if needed and value is None:
        numeric = [
            k
            for k in roles.free()
            if roles.header[k] and any(roles.table.column(k)) and _is_numeric(roles.table, k)
        ]
        fault = "no column is named as the measured values"
        if not numeric:
            raise ValueError(f"{fault}; add one named 'value'")
        raise roles.question(fault, [{"value": k} for k in numeric])
    return value


def refuse_several_networks(roles: Roles) -> None:
    """Ask which rows are meant, if a column says that they belong to separate systems."""
    for k in _named(roles, _SEPARATE):
        held = list(dict.fromkeys(filter(None, roles.table.column(k))))
        name = roles.header[k]
        if len(held) > 1 and folded(name) not in map(folded, roles.reader.where):
            one = "True" if "True" in held else held[0]
            keep = option("where", {name: one}) if roles.reader.settable else f"the rows of {one}"
            raise ValueError(
                f"its rows differ in {name!r} ({listing(held, 3)}); for one of those give {keep}, "
                f"or for all as one network give {roles.setting({'ignore': k})}"
            )


def edge_roles(roles: Roles, *, results: bool, values: bool = False) -> EdgeColumns:
    """Give every role. `results` may be known values, and `values` makes their column needed."""
    header, table = roles.header, roles.table
    if _is_plan(header):
        roles.pass_over(k for k, name in enumerate(header) if name.startswith(ORIGINAL))
    failed = roles.settle("failed", _failure_columns(roles))
    leg = roles.settle("leg", _named(roles, "leg|phase"))
    ends = settle_ends(roles, single=results)
    refuse_several_networks(roles)
    single = len(ends) == 1
    kinds = {k: kind for k in roles.free() if (kind := kind_of(header[k]))}
    kinds |= {k: "sd" for k in roles.free() if is_error_of(header[k], header, single)}
    ranks = {k: r for k in roles.free() if (r := value_rank(header[k])) is not None}
    ranks = {k: rank for k, rank in ranks.items() if k not in kinds}
    if results and not roles.chosen("value") and not roles.reader.named_in(header, PRECISIONS):
        _refuse_fitted(roles, list(ranks), single)
        _refuse_fitted_source(roles)
    extras = [k for k in kinds if kinds[k] == "sd" and says(header[k], "additional")]
    kind = _precision(roles, {k: kinds[k] for k in kinds if k not in extras}, results, single)
    precision = roles.given.get(kind, [])
    if results and kind == "score":
        raise ValueError("a result needs a variance or an uncertainty, not a score; add one")
    extra = extras[0] if extras and kind == "sd" and not roles.chosen("sd") else None
    if extra is not None:
        roles.give("sd", *precision, extra)
    spread = kind == "sd" and is_spread(header[precision[0]])
    counted = (spread and results) or (kind == "se" and not results)
    repeats = None
    if kind not in ("score", "equal"):
        repeats = roles.settle("repeats", _named(roles, _REPEATS) if counted else ())
    costs = [k for k in kinds if kinds[k] == "cost"]
    cost = None if results else roles.settle("cost", costs)
    value = _value(roles, ranks, single, values)
    if kind == "equal":
        _without_precision(roles, results)
    gathered = {"DDG(i->j) (kcal/mol)", "ligand_i"} <= {*header} and kind == "sd"
    if results and gathered and repeats is None and "MBAR" not in header[precision[0]]:
        table.notes.append(Note("openfe_spread"))
    return EdgeColumns(ends, kind, precision, extra, value, repeats, failed, leg, cost)
