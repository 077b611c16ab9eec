"""How the levels of one factor define its effects."""

from collections.abc import Sequence

import numpy as np

from ..._base.frozen import Floats
from .contrasts import difference_name

PARAMETRIZATIONS = ("baseline", "all-to-next", "orthogonal")
_DEGREES = ("linear", "quadratic", "cubic")


def _orthonormal_polynomials(count: int) -> Floats:
    """Rows of R's contr.poly below a constant row, as eigenvectors of their Jacobi matrix."""
    degree = np.arange(1, count)
    coupling = degree / 2 * np.sqrt((count**2 - degree**2) / (4 * degree**2 - 1))
    vectors = np.linalg.eigh(np.diag(coupling, -1))[1]
    vectors *= np.sign(vectors[0])
    vectors[np.abs(vectors) < 1e-15] = 0
    return vectors


def factor_matrix(parametrization: str, count: int) -> Floats:
    """Give the matrix from level means to parameters; row 0 is the overall level."""
    if parametrization == "orthogonal":
        matrix = _orthonormal_polynomials(count)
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
    if parametrization == "orthogonal":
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
