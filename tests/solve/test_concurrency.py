"""Calls from several threads, and from forked and spawned workers."""

import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import pairdesign as pd

from cases import BY_NAME, problem_of
from reference import Model

CASE = BY_NAME["ex2-baseline"]
SLIDES, KNOWN = CASE["slides"], CASE["computed"]
MODEL = Model(CASE["levels"], CASE["parametrization"], CASE["weights"])
# Only so that a deadlock fails, and does not hang.
PATIENCE = 600

LINUX_ONLY = [
    pytest.mark.skipif(sys.platform != "linux", reason="system libraries do not survive a fork"),
    # BLAS keeps idle threads, which Python warns of.
    pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning"),
]
each_start_method = pytest.mark.parametrize(
    "method", [pytest.param("fork", marks=LINUX_ONLY), "spawn"]
)


@pytest.fixture
def impatient_threads():
    """Make the interpreter switch threads often, so that races show."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def at_once(calls):
    """Start every call at the same moment, each on a thread of its own."""
    barrier = threading.Barrier(len(calls))

    def run(call):
        barrier.wait(PATIENCE)
        return call()

    with ThreadPoolExecutor(len(calls)) as executor:
        return list(executor.map(run, calls))


def search(problem):
    return pd.find_design(problem, SLIDES, workers=2)


def prove(problem):
    return pd.find_design(problem, SLIDES, prove=True, workers=2)


def step(problem):
    return pd.find_design(problem, SLIDES, method="step")


def extend(problem):
    return pd.find_design(problem, 12, existing=[(8, 0), (7, 2)], survive_loss=True, workers=2)


SOLVERS = [search, prove, step, extend]


def solve(solver, problem):
    design = solver(problem)
    return design, design.criterion, design.efficiency


def check(results, dye_effect):
    """Compare the results of SOLVERS with a literal reading, the known optimum and a lone call."""
    for solver, (design, criterion, efficiency) in zip(SOLVERS, results, strict=True):
        slides = design.slides.tolist()
        assert criterion == pytest.approx(MODEL.criterion(slides, dye_effect), rel=1e-10)
        plain = len(slides) * MODEL.criterion(slides)
        assert efficiency == pytest.approx(KNOWN["measure_value"] / plain, rel=1e-9)
        alone = solver(problem_of(CASE, dye_effect=dye_effect))
        assert criterion == pytest.approx(alone.criterion, rel=1e-10)
        if solver in (search, prove) and not dye_effect:
            assert criterion == pytest.approx(KNOWN["optimum"], rel=1e-9)
        if solver is prove:
            assert design.proved_optimal
        assert not design.slides.flags.writeable


@pytest.mark.usefixtures("impatient_threads")
@pytest.mark.parametrize("dye_effect", [False, True])
def test_threads_share_one_new_problem(dye_effect):
    problem = problem_of(CASE, dye_effect=dye_effect)
    check(at_once([partial(solve, solver, problem) for solver in SOLVERS]), dye_effect)


@pytest.mark.usefixtures("impatient_threads")
def test_threads_solve_different_problems():
    def answers(case):
        problem = problem_of(case)
        return pd.optimal_measure(problem).value, pd.find_design(problem, case["slides"]).criterion

    cases = [case for name, case in BY_NAME.items() if name.startswith(("ex2", "ex3"))]
    results = at_once([partial(answers, case) for case in cases])
    known = [(case["computed"]["measure_value"], case["computed"]["optimum"]) for case in cases]
    np.testing.assert_allclose(results, known, rtol=1e-9)


@pytest.mark.usefixtures("impatient_threads")
@pytest.mark.parametrize("method", ["newton", "multiplicative"])
def test_threads_share_one_problem_for_measures(method):
    problem = problem_of(CASE)
    measures = at_once([partial(pd.optimal_measure, problem, method=method, tol=1e-9)] * 6)
    assert [m.value for m in measures] == pytest.approx([KNOWN["measure_value"]] * 6, rel=1e-8)


@pytest.mark.usefixtures("impatient_threads")
def test_threads_share_one_new_design():
    slides = [(i, (i + gap) % 9) for gap in (1, 3) for i in range(9)]
    questions = [
        lambda design: design.variances,
        lambda design: design.efficiency,
        lambda design: design.efficiency_dye,
        lambda design: design.efficiency_under(np.arange(9)),
        lambda design: pd.power(design, 1.5),
        lambda design: pd.technical_replication(design, 1, samples=2).variances,
        lambda design: pd.step_to(design, 21).criterion,
        lambda design: pd.step_to(design, 15).criterion,
        lambda design: pickle.loads(pickle.dumps(design)).criterion,
    ]
    alone = [question(pd.Design(problem_of(CASE), slides)) for question in questions]
    np.testing.assert_allclose(alone[0], MODEL.effect_variances(slides))
    for _ in range(10):
        shared = pd.Design(problem_of(CASE), slides)
        answers = at_once([partial(question, shared) for question in questions])
        for answer, expected in zip(answers, alone, strict=True):
            np.testing.assert_allclose(answer, expected, rtol=1e-10)


def test_stopping_one_search_leaves_another_running():
    problem, heard = problem_of(CASE), []

    def stop(progress):
        heard.append(threading.get_ident())
        return np.isfinite(progress.criterion)

    def stopped():
        pd.find_design(problem, 41, time_limit=PATIENCE, callback=stop)
        return threading.get_ident()

    caller, design = at_once([stopped, partial(prove, problem)])
    assert set(heard) == {caller}
    assert design.proved_optimal
    assert design.criterion == pytest.approx(KNOWN["optimum"], rel=1e-9)


def test_no_thread_outlives_a_call():
    before = set(threading.enumerate())
    prove(problem_of(CASE))
    assert set(threading.enumerate()) <= before


@each_start_method
def test_workers_solve_a_problem_that_the_parent_has_used(method):
    problem = problem_of(CASE)
    search(problem)
    with multiprocessing.get_context(method).Pool(2) as pool:
        pending = pool.starmap_async(solve, [(solver, problem) for solver in SOLVERS])
        check(pending.get(PATIENCE), False)
        with pytest.raises(pd.InfeasibleError, match="slides"):
            pool.apply_async(pd.find_design, (problem, 3)).get(PATIENCE)


@each_start_method
def test_a_sweep_over_processes_equals_a_serial_one(method):
    problem, sizes = problem_of(CASE), range(SLIDES - 1, SLIDES + 2)
    serial = pd.sweep(problem, sizes)
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as executor:
        spread = pd.sweep(problem, sizes, executor=executor)
    assert spread[SLIDES].criterion == pytest.approx(KNOWN["optimum"], rel=1e-9)
    assert [d.labels for d in spread.values()] == [d.labels for d in serial.values()]
