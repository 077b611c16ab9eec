"""How the levels of one factor define its effects."""

from collections.abc import Sequence

import numpy as np

from ..._base.frozen import Floats
from ..._base.words import listing, option
from .contrasts import difference_name

PARAMETRIZATIONS = ("baseline", "all-to-next", "orthogonal", "polynomial")
#: Those whose effects are trends, and which average the other factors' effects over their levels.
TRENDS = ("orthogonal", "polynomial")
_DEGREES = ("linear", "quadratic", "cubic")


def _orthonormal_polynomials(count: int) -> Floats:
    """Rows of R's contr.poly below a constant row, as eigenvectors of their Jacobi matrix."""
    degree = np.arange(1, count)
    coupling = degree / 2 * np.sqrt((count**2 - degree**2) / (4 * degree**2 - 1))
    vectors = np.linalg.eigh(np.diag(coupling, -1))[1]
    vectors *= np.sign(vectors[0])
    vectors[np.abs(vectors) < 1e-15] = 0
    return vectors


def level_numbers(levels: Sequence[str]) -> Floats | None:
    """Read levels as numbers; None unless all are finite ones."""
    try:
        numbers = np.array([float(level.replace("_", " ")) for level in levels])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def unevenly_spaced(levels: Sequence[str]) -> bool:
    """Tell whether levels are numbers whose steps differ by more than rounding would make them."""
    if (numbers := level_numbers(levels)) is None:
        return False
    steps = np.diff(numbers / (np.abs(numbers).max() or 1))
    return bool(np.ptp(steps) > 0.05 * np.abs(steps).max())


def _polynomials_at(name: str, levels: Sequence[str]) -> Floats:
    """Give the same for R's contr.poly with the levels as scores, by Arnoldi's recurrence."""
    if (scores := level_numbers(levels)) is None:
        raise ValueError(
            f"a polynomial needs levels that are numbers, but {name} has {listing(levels, 4)}; "
            f"give {option('parametrization')} a name for each factor, with baseline for {name}, "
            "or if they are numbers, write them with no unit"
        )
    scores = scores / (np.abs(scores).max() or 1)
    scores -= scores.mean()
    if np.diff(np.sort(scores)).min() <= 1e-12:
        raise ValueError(
            f"two levels of {name} are the same number, or too close beside the others for a "
            "polynomial; join them, or give the levels on a log scale"
        )
    rows = np.full((len(scores),) * 2, len(scores) ** -0.5)
    for degree in range(1, len(scores)):
        row = scores * rows[degree - 1]
        for _ in range(2):  # The second pass removes what rounding left of the first.
            row -= (rows[:degree] @ row) @ rows[:degree]
        rows[degree] = row / np.linalg.norm(row)
    rows[np.abs(rows) < 1e-15] = 0
    return rows


def factor_matrix(parametrization: str, name: str, levels: Sequence[str]) -> Floats:
    """Give the matrix from level means to parameters; row 0 is the overall level."""
    count = len(levels)
    if parametrization in TRENDS:
        even = parametrization == "orthogonal"
        matrix = _orthonormal_polynomials(count) if even else _polynomials_at(name, levels)
        matrix[0] = 1 / count
        return matrix
    matrix = np.eye(count)
    if parametrization == "baseline":
        matrix[1:, 0] = -1
    else:
        matrix.flat[count :: count + 1] = -1
    return matrix


def factor_terms(parametrization: str, name: str, levels: Sequence[str]) -> list[str]:
    """Name rows 1 onwards of `factor_matrix`."""
    steps = range(1, len(levels))
    if parametrization in TRENDS:
        terms = [_DEGREES[k - 1] if k <= len(_DEGREES) else f"degree {k}" for k in steps]
    elif parametrization == "baseline":
        terms = [difference_name(levels[k], levels[0]) for k in steps]
    else:
        terms = [difference_name(levels[k], levels[k - 1]) for k in steps]
    return [f"{name}[{term}]" for term in terms]


def kronecker_rows(matrices: Sequence[Floats], rows: Sequence[int]) -> Floats:
    """Form some rows of the Kronecker product, in which the last factor runs fastest."""
    places = np.unravel_index(rows, [len(matrix) for matrix in matrices])
    product = matrices[-1].take(places[-1], axis=0)
    for matrix, place in zip(matrices[-2::-1], places[-2::-1], strict=True):
        product = (matrix.take(place, axis=0)[:, :, None] * product[:, None]).reshape(len(rows), -1)
    product += 0.0  # no negative zeros in what users print
    return product
