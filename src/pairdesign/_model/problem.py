"""What a design minimises."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from .._base.frozen import Floats
from .._base.public import Public, internal, publish
from .._base.words import plural
from .effects.factors import Factors as Factors  # Pickles of format 1 look for it here.
from .model import Model
from .spec import Measured, Pairs, ProblemSpec


class Problem(Public[Model]):
    """A set of treatments, and the effects among them to estimate precisely.

    The criterion is the weighted sum of the effects' variances. A design must make
    every effect estimable, whatever its weight. It need not use a treatment that no
    effect involves. For a factorial set of treatments, call `factorial` instead.

    Parameters
    ----------
    treatments : sequence of str
        Distinct labels, at most 4,096.
    contrasts : str, sequence of str, array_like or mapping
        Formulas such as ``"(d-c)-(b-a)"`` or ``"drug=(b+c)/2-a"``, as limma's makeContrasts
        takes them. Or one row per effect and one column per treatment; each row sums to
        zero, and may be rounded to 7 significant digits. Effects may be few or dependent. A
        mapping gives each effect a name, and its formula, its row or a mapping from labels to
        coefficients. ``"all-pairs"`` is every difference, later treatment minus earlier, in
        the order of ``itertools.combinations``. ``"levels"`` is as in `network`.
    weights : array_like or mapping, optional
        One weight per effect, or a mapping from some effects' names to their
        weights. The default is 1.
    pair_variances : array_like, optional
        Symmetric matrix of the variance of one slide on each pair, in units of σ².
        ``inf`` forbids a pair. The diagonal matters only to self-self slides.
    forbid : sequence of pairs, optional
        Pairs of treatments that may not share a slide.
    dye_effect : bool, optional
        Whether the model has a term for red against green.
    measured : sequence of (a, b, variance), optional
        Results in hand: the difference of a and b or, with None as b, the value of a, each
        with its own variance. They inform every criterion, and count toward no limit.

    Attributes
    ----------
    treatments : tuple of str
        The labels. A treatment's index is its position here.
    weights : ndarray
        The weight of each effect.
    pair_variances : ndarray or None
        The variance of each pair, ``inf`` where forbidden; None if all are 1.
    dye_effect : bool
        Whether the model has a dye effect.

    Examples
    --------
    >>> from pairdesign import Problem
    >>> Problem(["a", "b", "c"], "all-pairs").effects
    ('b-a', 'c-a', 'c-b')
    >>> Problem(["a", "b", "c"], {"b beats a": {"b": 1, "a": -1}}).contrasts
    array([[-1.,  1.,  0.]])
    """

    treatments: tuple[str, ...]
    weights: Floats
    pair_variances: Floats | None
    dye_effect: bool

    def __init__(
        self,
        treatments: Sequence[str],
        contrasts: ArrayLike | Mapping[str, Any] | Sequence[str] | str,
        *,
        weights: ArrayLike | Mapping[str, float] | None = None,
        pair_variances: ArrayLike | None = None,
        forbid: Pairs | None = None,
        dye_effect: bool = False,
        measured: Measured | None = None,
    ) -> None:
        keywords = dict(locals())
        del keywords["self"]
        if contrasts is None:
            raise ValueError('contrasts must be rows of coefficients or "all-pairs", not None')
        self._hold(Model(ProblemSpec(**keywords)))

    @property
    def effects(self) -> tuple[str, ...]:
        """The name of each effect."""
        return self._value.contrasts.names

    @property
    def contrasts(self) -> Floats:
        """The coefficients, with a row per effect and a column per treatment."""
        return self._value.contrasts.matrix

    @property
    def factors(self) -> Mapping[str, tuple[str, ...]]:
        """The levels of each factor; empty if the problem is not a factorial."""
        factors = self._value.factors
        named = zip(factors.names, factors.levels, strict=True) if factors else ()
        return MappingProxyType(dict(named))

    @property
    def lost_effects(self) -> tuple[str, ...]:
        """The factorial effects that were dropped because they need an excluded treatment."""
        return self._value.factors.lost_effects if self._value.factors else ()

    def __getstate__(self) -> dict[str, Any]:
        return {"spec": dict(vars(self._value.spec))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "spec" not in state:  # format 1
            factors = state["_factors"]
            own = {key: state[key] for key in ("treatments", "weights")}
            spec = factors.arguments if factors else {**own, "contrasts": state["_contrasts"]}
            spec = spec | {key: state[key] for key in ("pair_variances", "dye_effect")}
            state = {"spec": spec}
        self._hold(Model(ProblemSpec(**state["spec"])))

    def __repr__(self) -> str:
        dye = ", dye effect" if self.dye_effect else ""
        sizes = plural(len(self.treatments), "treatment"), plural(len(self.weights), "effect")
        return f"<Problem: {sizes[0]}, {sizes[1]}{dye}>"


def check_problem(problem: object) -> None:
    """Refuse anything but a problem."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, not {problem!r}; make one with factorial or Problem")


def unit_of(problem: Problem) -> str:
    """Give the word for one comparison. A network has no slides."""
    return "measurement" if internal(problem).spec.network else "slide"


def problem_from(spec: ProblemSpec, *, derived: bool = False) -> Problem:
    """Build the problem of any description, or one that is `derived` from a checked problem."""
    return publish(Problem, Model(spec, derived=derived))


def restated(problem: Problem, **changes: Any) -> Problem:
    """Build the same problem with some keywords changed."""
    return problem_from(internal(problem).spec.replace(**changes)) if changes else problem
