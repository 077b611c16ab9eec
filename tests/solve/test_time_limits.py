"""Every call that searches gives a valid answer when its time is up, and says so."""

import json
import pkgutil
import signal

import numpy as np
import pytest

from pairdesign import (
    Design,
    SearchInterrupted,
    evaluate,
    factorial,
    find_design,
    read_layout,
    sweep,
)
from pairdesign._model.bound.measure import has_measure, measure_unfinished
from pairdesign._solve.budget.purchases import Purchases

from internals import notes_of, ring_network, warnings_of

NO_TIME = 1e-6


def test_a_sweep_keeps_the_sizes_that_it_reached():
    designs = sweep(factorial((2, 2)), range(4, 100_000), time_limit=NO_TIME)
    assert list(designs) == [4]
    assert designs[4].criterion == pytest.approx(2.5)
    assert "cut short after the smallest 1 of its 99,996" in warnings_of(designs[4])[0]


def test_a_sweep_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(ValueError, match=r"sweep in larger steps.*or give time_limit"):
        sweep(factorial((2, 2)), range(4, 100_000))


def test_an_ample_limit_changes_nothing():
    problem = factorial((2, 3))
    timed, free = (sweep(problem, range(6, 9), time_limit=limit) for limit in (1e4, None))
    assert [d.labels for d in timed.values()] == [d.labels for d in free.values()]
    star = Design(problem, [(k, 0) for k in range(1, 6)] * 2)
    timed, free = (evaluate(star, time_limit=limit) for limit in (1e4, None))
    assert (timed.smallest.labels, timed.warnings) == (free.smallest.labels, free.warnings)


def test_an_evaluation_says_that_it_was_cut_short():
    star = Design(factorial((4, 4, 4)), [(k, 0) for k in range(1, 64)] * 2)
    result = evaluate(star, time_limit=NO_TIME)
    assert max(result.best.criterion, result.smallest.criterion) <= star.criterion
    assert "cut the comparison short" in result.warnings[-1]
    assert "cut the comparison short" in " ".join(str(result).split())


def test_ctrl_c_in_an_evaluation_keeps_the_best_so_far():
    def interrupt(progress):
        raise KeyboardInterrupt

    star = Design(factorial((4, 4)), [(k, 0) for k in range(1, 16)] * 2)
    with pytest.raises(SearchInterrupted) as caught:
        evaluate(star, callback=interrupt)
    assert caught.value.design.criterion <= star.criterion


@pytest.mark.parametrize("limits", [{}, {"survive_loss": True}, {"max_uses": 5}])
def test_a_large_priced_network_has_a_design_at_once(limits):
    prices = np.random.default_rng(0).integers(1, 4, (330, 330))
    prices, problem = prices + prices.T, ring_network(330)
    design = find_design(problem, budget=2200, slide_cost=prices, time_limit=NO_TIME, **limits)
    assert design.lower_bound <= design.criterion < np.inf
    assert design.cost == prices[tuple(design.slides.T)].sum() <= 2200
    assert "cut the search short" in notes_of(design)[-1]
    assert has_measure(problem, design.n_slides)  # So the summary does not wait for one.
    unfinished = measure_unfinished(problem, design.n_slides)
    assert ("Efficiency at least" in " ".join(str(design).split())) == unfinished


def test_batches_keep_to_the_limit(said):
    found = json.loads(said(f"find 4x4 -n 200 --batch-size 8 --time-limit {NO_TIME} --json"))
    assert np.bincount(found["batches"]).tolist() == [0, *[8] * 25]
    assert any("even batches was cut short" in note for note in found["notes"])


@pytest.mark.parametrize(
    "step", ["_analysis.run_order._spread", "_cli.output.render_text"], ids=["batches", "summary"]
)
@pytest.mark.usefixtures("in_empty_folder")
def test_ctrl_c_after_the_search_keeps_the_design(step, said, monkeypatch):
    real = pkgutil.resolve_name(f"pairdesign.{step}")

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(f"pairdesign.{step}", interrupted)
    assert "interrupted" in said("find 2x3 -n 12 --batch-size 4 -o plan.json", 130)
    assert np.bincount(read_layout("plan.json").batches).tolist() == [0, 4, 4, 4]


def test_printing_starts_no_search(monkeypatch):
    design = find_design(factorial((2, 2), variance_ratios=1), 8, max_samples=2)
    monkeypatch.delattr(Purchases, "search")
    assert "If the variance ratio is not as assumed" in str(design)
