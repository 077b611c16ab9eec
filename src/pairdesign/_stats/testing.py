"""How effects will be tested: one at a time, or over many genes at a false discovery rate.

With a share π of the genes changed, a rate q is held by testing each gene at the level

    α = q π power / ((1 - q)(1 - π))

For a target power that is direct. For a given design the power is the largest fixed point.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from .._base.checks import positive_number
from .._base.frozen import Floats
from .._base.words import option
from .moderated import moderated_power
from .ttest import LEAST_ALPHA, t_power


class _Default(float):
    """A number that can be told from the same one given by a user."""


DEFAULT_ALPHA: float = _Default(0.05)

# A power below this is no discovery among any number of genes.
_LEAST_POWER = 1e-12
# With more distinct effects than this, a fixed point is found at so many and interpolated.
_MOST_SOLVED = 400


def _share(value: object, keyword: str, example: str) -> float:
    share = positive_number(value, option(keyword))
    if not 1e-30 <= share < 1:
        raise ValueError(f"{option(keyword)} must lie between 0 and 1, not {value}; {example}")
    return share


@dataclasses.dataclass(frozen=True)
class Testing:
    """The checked settings of the tests. A *shift* is an effect over its standard error."""

    sigma: float = 1.0
    alpha: float = DEFAULT_ALPHA
    fdr: float | None = None
    changed: float | None = None
    prior_df: float | None = None

    def __post_init__(self) -> None:
        positive_number(self.sigma, option("sigma"))
        if not LEAST_ALPHA <= positive_number(self.alpha, option("alpha")) < 1:
            raise ValueError(
                f"{option('alpha')} must be below 1 and at least {LEAST_ALPHA:g}, "
                f"not {self.alpha}; write 5% as 0.05"
            )
        finite = self.prior_df not in (None, math.inf)
        if finite and positive_number(self.prior_df, option("prior_df")) < 0.1:
            raise ValueError(
                f"{option('prior_df')} must be at least 0.1, not {self.prior_df}; "
                "leave it out for the ordinary t test"
            )
        if self.fdr is None:
            if self.changed is not None:
                raise ValueError(
                    f"{option('changed')} matters only to a false discovery rate; "
                    f"add {option('fdr', 0.05)}, or leave it out"
                )
            return
        _share(self.fdr, "fdr", "write 5% as 0.05")
        if not isinstance(self.alpha, _Default):
            raise ValueError(
                f"give {option('fdr')} or {option('alpha')}, not both: "
                "the false discovery rate sets the level of each test"
            )
        if self.changed is None:
            raise ValueError(
                f"{option('fdr')} needs the share of genes that truly change; "
                f"add it, as in {option('changed', 0.01)} for 1%"
            )
        _share(self.changed, "changed", "write 1% of the genes as 0.01")
        if self.changed >= 1 - self.fdr:
            raise ValueError(
                f"with {self.changed:g} of the genes changed, calling them all keeps to a false "
                f"discovery rate of {self.fdr:g}; lower {option('changed')} or {option('fdr')}"
            )

    def check_target(self, power: float) -> float:
        """Check a power to aim for."""
        least = self.alpha if self.fdr is None else _LEAST_POWER
        if not least < positive_number(power, option("power")) < 1:
            raise ValueError(
                f"{option('power')} must be below 1 and above the test's level of {least}, "
                f"not {power}; write 80% as 0.8"
            )
        return float(power)

    def refuse_prior_df(self, what: str) -> None:
        """Refuse the moderated t, if it was asked for together with `what`."""
        if self.prior_df is not None:
            raise ValueError(
                f"{option('prior_df')} is for limma's moderated t on independent slides of one "
                f"price, and cannot be used with {what}; leave it out, for the ordinary t test"
            )

    def level(self, power: float) -> float:
        """Give the level of each test, if that share of the changed genes is found."""
        if self.fdr is None or self.changed is None:
            return float(self.alpha)
        return self.fdr * self.changed * power / ((1 - self.fdr) * (1 - self.changed))

    def _at_level(self, shifts: Floats, df: float, alpha: float) -> Floats:
        if self.prior_df is None:
            return t_power(shifts, df, alpha)
        return moderated_power(shifts, df, self.prior_df, alpha)

    def power_given(self, power: float, shift: float, df: float) -> float:
        """Find the power at the `level` of another."""
        return float(self._at_level(np.array([shift]), df, self.level(power))[0])

    def _fixed_point(self, shift: float, df: float, least: float = _LEAST_POWER) -> float:
        """Come down from a power of 1 until the level sustains it; 0 if none from `least` does."""
        from scipy.optimize import brentq

        high, given = 1.0, self.power_given(1.0, shift, df)
        while given >= least:  # No fixed point lies above `given`.
            low = max(min(given, high * (0.98 if high > 0.05 else 0.6)), least)
            if (given := self.power_given(low, shift, df)) >= low:
                return float(
                    brentq(
                        lambda p: self.power_given(p, shift, df) - p, low, high, xtol=1e-12 * low
                    )
                )
            high = low
        return 0.0

    def powers(self, shifts: Floats, df: float) -> Floats:
        """Find the power for each shift."""
        if self.fdr is None:
            return self._at_level(shifts, df, float(self.alpha))
        shifts = shifts.clip(0, 1e300)
        solved = np.unique(shifts)
        if len(solved) > _MOST_SOLVED:
            solved = solved[np.linspace(0, len(solved) - 1, _MOST_SOLVED).astype(np.intp)]
        found = [self._fixed_point(shift, df) for shift in solved.tolist()]
        return np.asarray(np.interp(shifts, solved, found))

    def reaches(self, power: float, shift: float, df: float) -> bool:
        """Tell whether a shift has a power."""
        if df <= 0:
            return False
        if self.power_given(power, shift, df) >= power:
            return True
        # The moderated t has such heavy tails that a higher power may hold where this does not.
        return bool(self.fdr and self.prior_df and self._fixed_point(shift, df, power))

    def may_reach(self, power: float, shift: float, most_df: int) -> bool:
        """Tell whether a shift could have a power with so many degrees of freedom, or fewer.

        The ordinary t gains with each one. The moderated t may lose a little, since its statistic
        then follows the gene's own variance, but only slowly once they are many.
        """
        if self.prior_df is None or most_df <= 1:
            return self.reaches(power, shift, most_df)
        tried = np.unique(np.geomspace(1, most_df, 3 * most_df.bit_length()).round())
        return any(self.reaches(power, shift * (1 + 1e-3), df) for df in tried[::-1].tolist())

    def needed_shift(self, power: float, df: float) -> float:
        """Find the least shift that has a power."""
        # Rounding leaves the largest powers this far short of 1.
        target = min(power, 1 - 1e-13)
        shift = _root(lambda shift: self.power_given(power, shift, df) - target)
        if self.fdr and self.prior_df and self.reaches(power, shift * (1 - 1e-6), df):
            shift = _root(lambda shift: self.reaches(power, shift, df) - 0.5) * (1 + 1e-9)
        return shift

    def discoveries(self, power: float, genes: int) -> tuple[float, float]:
        """Give the true and the false discoveries to expect among some genes."""
        assert self.changed is not None
        return genes * self.changed * power, genes * (1 - self.changed) * self.level(power)


def _root(excess: Callable[[float], float]) -> float:
    """Find where a rising function of a positive number crosses zero."""
    from scipy.optimize import brentq

    def on_log_scale(log_shift: float) -> float:
        return excess(math.exp(log_shift))

    low, high = 0.0, 2.0
    while on_log_scale(high) < 0:
        if high == 690:
            return math.inf
        low, high = high, min(2 * high, 690)
    while on_log_scale(low) >= 0:
        if low < -20:
            return math.exp(low)
        low, high = low - 4, low
    return math.exp(brentq(on_log_scale, low, high, xtol=1e-14))
