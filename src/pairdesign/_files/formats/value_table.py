"""Estimated values as a table."""

from ..._base.checks import unknown
from ..._base.public import internal
from ..._model.estimates import Estimates
from ..table.writer import Columns, check_table, guarded, single_line, table_bytes

_ENDINGS = {".csv": "cinnabar", ".tsv": "tsv", ".txt": "tsv", ".xlsx": "xlsx"}
_FORMATS = ("cinnabar", "csv", "tsv", "xlsx")


def value_columns(estimates: Estimates, level: float = 0.95) -> Columns:
    """Tabulate the values. In kcal/mol, the first three columns are named as cinnabar's are."""
    fitted = internal(estimates)
    unit = fitted.unit
    half = fitted.multiplier(level) * fitted.standard_errors
    suffix = f" ({unit})" if unit else ""
    name = "DG" if unit.endswith("/mol") else "value"
    return {
        "label": list(fitted.treatments),
        f"{name}{suffix}": fitted.values.tolist(),
        f"uncertainty{suffix}": fitted.standard_errors.tolist(),
        f"lower {100 * level:g}%{suffix}": (fitted.values - half).tolist(),
        f"upper {100 * level:g}%{suffix}": (fitted.values + half).tolist(),
        "part": fitted.part_numbers.tolist(),
    }


def cinnabar_bytes(estimates: Estimates) -> bytes:
    """Write the values as a CSV file that both `FEMap.from_csv` and `pandas.read_csv` read.

    The only calculated results in cinnabar's format are differences. So each value is given as
    its difference from what it is measured against: zero, or its part's mean.
    """
    fitted = internal(estimates)
    # To cinnabar the header is a comment that opens the calculated block.
    lines = ["# Calculated from,label,value,uncertainty,additional uncertainty"]
    for k, label in enumerate(fitted.treatments):
        if "," in label or label.startswith('"') or single_line(label) != label:
            raise ValueError(
                f"cinnabar cannot read the label {label!r}, since it splits at every comma and "
                "knows no quotes; rename it, or write a .tsv file"
            )
        origin = "(zero)" if fitted.parts[k] < 0 else f"(mean of part {fitted.part_numbers[k]})"
        figures = f"{fitted.values[k]:.15g},{fitted.standard_errors[k]:.15g}"
        lines.append(f"{origin},{guarded(label)},{figures},0")
    return "".join(f"{line}\n" for line in lines).encode("utf-8")


def value_format(ending: str, name: str | None) -> str:
    """Choose the format by its name, or else by the file's ending."""
    if name is None and ending not in _ENDINGS:
        raise ValueError(
            f"cannot tell a format for values from the ending {ending!r}; "
            f"use one of {', '.join(_ENDINGS)}"
        )
    name = name or _ENDINGS[ending]
    if name not in _FORMATS:
        raise unknown("format", name, _FORMATS)
    check_table(f".{name}")
    return name


def value_bytes(estimates: Estimates, name: str, level: float = 0.95) -> bytes:
    """Write the values in a format that `value_format` gave."""
    if name == "cinnabar":
        return cinnabar_bytes(estimates)
    return table_bytes(value_columns(estimates, level), f".{name}")
