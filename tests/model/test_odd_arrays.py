"""Every array argument gives the answer of a plain list, or is clearly refused."""

import functools
from pathlib import Path

import numpy as np
import pytest

import pairdesign as pd

from reference import Model

# Small whole numbers, which every type below holds exactly.
LABELS = ["00", "01", "10", "11"]
SLIDES = [[1, 0], [3, 1], [2, 3], [0, 2], [3, 0], [0, 1]]
CONTRASTS = [[-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1]]
VARIANCES = [[1, 2, 3, 1], [2, 1, 4, 2], [3, 4, 1, 5], [1, 2, 5, 1]]
RATIOS = [1, 0, 3, 2]
SAMPLES = [[1, 2], [3, 1], [4, 3], [2, 4], [5, 2], [6, 1]]


def square(**options):
    return pd.factorial((2, 2), **options)


def custom(contrasts=CONTRASTS, **options):
    return pd.Problem(LABELS, contrasts, **options)


def design(**options):
    return pd.Design(square(), SLIDES, **options)


def figures(problem):
    """Numbers that depend on all of a problem, through both NumPy and the kernels."""
    found = pd.find_design(problem, 7, method="step")
    return [pd.optimal_measure(problem).value, found.criterion, *problem.weights]


def read(**options):
    rows = [f"{n}\t{LABELS[green]}\t{LABELS[red]}\n" for n, (red, green) in enumerate(SLIDES, 1)]
    Path("targets.txt").write_text("Slide\tCy3\tCy5\n" + "".join(rows), encoding="utf-8")
    layout = pd.read_layout("targets.txt", **{"factors": (2, 2), **options})
    return [layout.criterion, layout.efficiency]


def kept(found):
    return [found.criterion, *found.slides[~found.is_new].ravel()]


# Each argument has a valid value, and a call that turns it into numbers.
REALS = {
    "Problem contrasts": (CONTRASTS, lambda a: figures(custom(a))),
    "Problem contrast row": (CONTRASTS[2], lambda a: figures(custom({"both": a}))),
    "Problem weights": ([1, 3, 2], lambda a: figures(custom(weights=a))),
    "Problem pair_variances": (VARIANCES, lambda a: figures(custom(pair_variances=a))),
    "factorial weights": ([1, 3], lambda a: figures(square(weights=a))),
    "factorial variance_ratios": (RATIOS, lambda a: figures(square(variance_ratios=a))),
    "factorial pair_variances": (VARIANCES, lambda a: figures(square(pair_variances=a))),
    "read_layout weights": ([1, 3], lambda a: read(weights=a)),
    "read_layout variance_ratios": (RATIOS, lambda a: read(variance_ratios=a)),
    "read_layout pair_variances": (VARIANCES, lambda a: read(pair_variances=a)),
    "efficiency_under": (RATIOS, lambda a: design().efficiency_under(a)),
    "power effect_size": ([1, 3, 2], lambda a: pd.power(design(), a)),
    "slides_for_power effect_size": ([4, 6, 5], lambda a: kept(pd.slides_for_power(square(), a))),
    "technical_replication variance_ratio": (
        RATIOS,
        lambda a: pd.technical_replication(design(), a, samples=1).variances,
    ),
}
INDICES = {
    "Design slides": (SLIDES, lambda a: pd.Design(square(), a).variances),
    "Problem forbid": ([[1, 0], [3, 2]], lambda a: figures(custom(forbid=a))),
    "factorial factors": ([2, 3], lambda a: figures(pd.factorial(a))),
    "factorial forbid": ([[1, 0], [3, 2]], lambda a: figures(square(forbid=a))),
    "factorial exclude": ([5, 4], lambda a: figures(pd.factorial((2, 3), exclude=a))),
    "read_layout factors": ([2, 2], lambda a: read(factors=a)),
    "find_design existing": (SLIDES, lambda a: kept(pd.find_design(square(), 8, existing=a))),
    "sweep existing": (SLIDES, lambda a: kept(pd.sweep(square(), [8], existing=a)[8])),
    "sweep sizes": ([5, 3], lambda a: [d.criterion for d in pd.sweep(square(), a).values()]),
    "slides_for_power existing": (
        SLIDES,
        lambda a: kept(pd.slides_for_power(square(), 4, existing=a)),
    ),
}
NAMES = {
    "Design samples": (SAMPLES, lambda a: pd.technical_replication(design(samples=a), 1).variances),
    "technical_replication samples": (
        SAMPLES,
        lambda a: pd.technical_replication(design(), 1, samples=a).variances,
    ),
}
ARGUMENTS = REALS | INDICES | NAMES


def read_only(array):
    array.setflags(write=False)
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


def last_masked(array):
    masked = np.ma.array(array)
    masked[(-1,) * array.ndim] = np.ma.masked
    return masked


LAYOUTS = {
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "Fortran": np.asfortranarray,
    "unaligned": unaligned,
    "read-only": read_only,
    "big-endian": lambda a: a.astype(a.dtype.newbyteorder(">")),
    "int8": lambda a: a.astype(np.int8),
    "int32": lambda a: a.astype(np.int32),
    "unsigned": lambda a: a.astype(np.uint64 if a.min() >= 0 else np.int64),
    "object": lambda a: a.astype(object),
    "nothing masked": lambda a: np.ma.array(a, mask=False),
}
FLOATS = [np.float16, np.float32, np.longdouble]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plain(name):
    return np.array(ARGUMENTS[name][0], dtype=float if name in REALS else np.int64)


@functools.cache
def from_lists(name):
    values, call = ARGUMENTS[name]
    return call(values)


def check_accepted(name, array):
    writeable = array.flags.writeable
    np.testing.assert_allclose(ARGUMENTS[name][1](array), from_lists(name), rtol=1e-12)
    np.testing.assert_array_equal(array, plain(name))
    assert array.flags.writeable == writeable


def check_refused(name, array):
    with pytest.raises((TypeError, ValueError), match=r"must be|a treatment is a label|masked"):
        ARGUMENTS[name][1](array)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ARGUMENTS)
def test_any_layout_is_accepted_and_left_untouched(name, layout):
    check_accepted(name, LAYOUTS[layout](plain(name)))


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("name", REALS)
def test_any_float_is_accepted_for_a_real_number(name, dtype):
    check_accepted(name, plain(name).astype(dtype))


@pytest.mark.parametrize("dtype", [np.float32, bool])
@pytest.mark.parametrize("name", INDICES)
def test_only_integers_are_indices(name, dtype):
    check_refused(name, plain(name).astype(dtype))


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64, object])
@pytest.mark.parametrize("name", REALS | INDICES)
def test_complex_numbers_are_refused(name, dtype):
    check_refused(name, (plain(name) + 1j).astype(dtype))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_masked_entries_are_refused(name):
    check_refused(name, last_masked(plain(name)))


def test_odd_arrays_together_give_the_literal_answer():
    problem = custom(
        np.asfortranarray(CONTRASTS, dtype=">f4"),
        weights=np.array([3, 1, 1], dtype=np.uint8)[::-1],
        pair_variances=read_only(np.array(VARIANCES, dtype=np.int16)),
    )
    model = Model((2, 2), ["baseline"] * 2, [1, 3], variances=np.array(VARIANCES, dtype=float))
    found = pd.Design(problem, np.array(SLIDES, dtype=">u2"))
    assert found.criterion == pytest.approx(model.criterion(SLIDES), rel=1e-12)


def test_later_changes_to_the_callers_arrays_change_nothing():
    arrays = [np.array(values, dtype=float) for values in (CONTRASTS, [1, 1, 3], VARIANCES)]
    slides = np.array(SLIDES)
    found = pd.Design(custom(arrays[0], weights=arrays[1], pair_variances=arrays[2]), slides)
    for array in (*arrays, slides):
        array[...] = 0
    model = Model((2, 2), ["baseline"] * 2, [1, 3], variances=np.array(VARIANCES, dtype=float))
    assert found.criterion == pytest.approx(model.criterion(SLIDES), rel=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_contrasts_may_sum_to_zero_only_as_nearly_as_their_type_allows(dtype):
    row = [[-1, 1 / 3, 1 / 3, 1 / 3]]
    found = pd.Design(custom(np.array(row, dtype=dtype)), SLIDES)
    assert found.criterion == pytest.approx(pd.Design(custom(row), SLIDES).criterion, rel=1e-6)


def test_narrow_integers_do_not_overflow():
    problem = pd.factorial(np.array([16, 17], dtype=np.int8))
    assert len(problem.treatments) == 272
    star = np.column_stack([np.arange(1, 120), np.zeros(119)]).astype(np.int8)
    found = pd.Design(pd.factorial([120]), star)
    assert found.criterion == pytest.approx(119)
