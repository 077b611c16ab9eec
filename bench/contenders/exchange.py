"""Exact designs by pyoptex's coordinate exchange, run by the Python of its own environment.

`python -m bench.contenders.exchange` reads a case and a number of seconds as JSON on standard
input, and writes the best design met in that time as JSON on standard output.
"""

import contextlib
import importlib.metadata
import json
import sys
import time
from typing import Any

import numpy as np
from pyoptex.doe.fixed_structure import (  # type: ignore[import-not-found]
    Factor,
    Metric,
    create_fixed_structure_design,
    create_parameters,
    default_fn,
)
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dtrtri

from ..cases import Case, Floats, Ints


class _TimeUp(Exception):
    pass


class _Criterion(Metric):  # type: ignore[misc]
    """The criterion by one Cholesky factor, where pyoptex's `Aopt` takes an SVD and an inverse.

    It also keeps the best design that it is shown, and ends the run on time.
    """

    def __init__(self, weights: Floats, seconds: float) -> None:
        super().__init__()
        self.weights, self.seconds = weights, seconds
        self.value, self.settings, self.found_at = np.inf, np.empty(0), 0.0
        self.began = 0.0

    def call(self, settings: Floats, rows: Floats, parameters: object) -> float:
        # The clock starts at the first design, after any compilation.
        self.began = self.began or time.perf_counter()
        elapsed = time.perf_counter() - self.began
        if elapsed > self.seconds:
            raise _TimeUp
        factor, singular = dpotrf(dsyrk(1, rows.T), 0, 1, 1)
        if singular:
            return -np.inf
        inverse = dtrtri(factor, 0, 0, 1)[0]
        value = float(np.einsum("ij,ij->i", inverse, inverse) @ self.weights)
        if value < self.value * (1 - 1e-9):
            self.value, self.settings, self.found_at = value, settings.copy(), elapsed
        return -value


def search(case: Case, seconds: float) -> dict[str, Any]:
    """Restart the exchange until the time is up.

    Each channel is one coordinate, whose levels are the treatments. A coordinate per factor
    and channel gives far worse designs.
    """
    factors = [Factor(name, levels=np.linspace(-1, 1, case.size)) for name in ("red", "green")]
    coding = np.vstack((np.zeros(case.size - 1), np.linalg.inv(case.contrasts()[:, 1:])))

    def slides(settings: Floats) -> Ints:
        return ((settings + 1) * (case.size - 1) / 2 + 0.5).astype(np.int64)

    def model_rows(settings: Floats) -> Floats:
        pairs = slides(settings)
        return coding[pairs[:, 0]] - coding[pairs[:, 1]]

    np.random.seed(0)  # noqa: NPY002 (pyoptex draws from the global generator)
    criterion = _Criterion(case.effect_weights(), seconds)
    functions = default_fn(factors, criterion, model_rows)
    with contextlib.suppress(_TimeUp):
        parameters = create_parameters(factors, functions, case.n_slides)
        create_fixed_structure_design(parameters, n_tries=10**9)
    return {
        "slides": slides(criterion.settings).tolist(),
        "criterion": criterion.value,
        "found_at": criterion.found_at,
        "version": importlib.metadata.version("pyoptex"),
    }


if __name__ == "__main__":
    request = json.load(sys.stdin)
    json.dump(search(Case(**request["case"]), request["seconds"]), sys.stdout)
