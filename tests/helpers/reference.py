"""The paper read literally in NumPy. It shares no code with the package."""

import functools
import itertools

import numpy as np


@functools.cache
def contr_poly(count):
    """R's recipe: orthonormalise the powers of the centred levels."""
    powers = np.vander(np.arange(count) - (count - 1) / 2, count, increasing=True)
    q, r = np.linalg.qr(powers)
    return q * np.sign(np.diag(r))


def coefficient(kind, count, j, u):
    """The coefficient of parameter u in the mean of level j, from (2.3) and (2.4)."""
    if kind == "baseline":
        return float(u in (0, j))
    if kind == "all-to-next":
        return float(u <= j)
    return contr_poly(count)[j, u] if u else 1.0


class Model:
    """E(Y) = X theta, as in (2.7), with the weights W of (2.10)."""

    def __init__(self, levels, kinds, weights, max_order=None, variances=None):
        cells = list(itertools.product(*map(range, levels)))
        effects = [u for u in cells if 0 < np.count_nonzero(u) <= (max_order or len(levels))]
        self.coding = np.array(
            [[np.prod(list(map(coefficient, kinds, levels, j, u))) for u in effects] for j in cells]
        )
        self.weights = np.array([weights[np.count_nonzero(u) - 1] for u in effects], dtype=float)
        self.variances = np.ones((len(cells),) * 2) if variances is None else variances
        self.pairs = [(i, j) for i in range(len(cells)) for j in range(i)]

    def rows(self, slides):
        """The vectors x_k / a_k."""
        red, green = np.array(slides).T
        return (self.coding[red] - self.coding[green]) / np.sqrt(self.variances[red, green, None])

    def effect_variances(self, slides, dye=False):
        x = self.rows(slides)
        information = x.T @ x
        if dye:  # (5.2)
            q = 1 / np.sqrt([self.variances[red, green] for red, green in slides])
            information -= np.outer(x.T @ q, x.T @ q) / (q @ q)
        if np.linalg.eigvalsh(information)[0] < 1e-9:
            return np.full(len(information), np.inf)
        return np.diag(np.linalg.inv(information))

    def criterion(self, slides, dye=False):
        variances = self.effect_variances(slides, dye)
        return np.inf if np.isinf(variances).any() else variances @ self.weights

    def derivatives(self, pairs, masses):
        """The value of a measure, and the numerator of (3.2) for every pair."""
        x = self.rows(pairs)
        inverse = np.linalg.inv(x.T @ (x * np.asarray(masses)[:, None]))
        return np.diag(inverse) @ self.weights, (
            self.rows(self.pairs) @ inverse
        ) ** 2 @ self.weights

    def best_step(self, slides, up):
        """The criterion after the best single addition or deletion (section 3.3)."""
        if up:
            return min(self.criterion([*slides, pair]) for pair in self.pairs)
        return min(self.criterion(slides[:k] + slides[k + 1 :]) for k in range(len(slides)))
