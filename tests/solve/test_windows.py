"""Windows on a design, against literal refits, and the search of large designs through them."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import SearchInterrupted, factorial, find_design, slide_losses
from pairdesign._base.public import internal
from pairdesign._core.design_state import DesignState
from pairdesign._core.window import Window, neighbourhood
from pairdesign._model.fit import tally
from pairdesign._solve import effort

from internals import all_pairs, ring_network, task_of
from reference import Model


def opened(seed, dye):
    """A literal model, the slides of a design, and the state of that design."""
    rng = np.random.default_rng(seed)
    ratios, order = rng.uniform(0, 3, 18) * rng.integers(2), int(rng.integers(2, 4))
    problem = factorial((2, 3, 3), variance_ratios=ratios, max_order=order, dye_effect=dye)
    model = Model((2, 3, 3), ["baseline"] * 3, [1] * 3, order, ratios[:, None] + ratios + 1)
    slides = [(i, i - 1) for i in range(1, 18)] * 2
    slides += [(0, 1), *(tuple(rng.choice(18, 2, replace=False).tolist()) for _ in range(20))]
    limits = task_of(problem, len(slides)).limit_arrays
    with mock.patch("pairdesign._core.state.HELD_FROM", 0):
        whole = DesignState(internal(problem).arrays, dye, limits, use="steps")
    whole.start(*tally(np.array(slides), 18))
    return rng, model, slides, whole


@given(st.integers(0, 2**32), st.booleans())
def test_moves_in_a_window_change_the_whole_criterion_exactly(seed, dye):
    rng, model, slides, whole = opened(seed, dye)
    for _ in range(rng.integers(4)):  # These updates are held back.
        added = tuple(rng.choice(18, 2, replace=False))
        whole.change(np.array([added]), np.ones(1))
        slides.append(added)
    nodes, before = np.sort(rng.choice(18, 12, replace=False)), model.criterion(slides, dye)
    window = Window(whole, nodes)
    window.start(*window.counts())
    for _ in range(6):
        inside = [k for k in range(17, len(slides)) if set(slides[k]) <= set(nodes)]
        place, added = rng.choice(inside), tuple(rng.choice(nodes, 2, replace=False))
        trial = [*slides[:place], added, *slides[place + 1 :]]
        if model.criterion(trial, dye) < np.inf:
            window.change(window.within(np.array([added, slides[place]])), np.array([1.0, -1.0]))
            slides = trial
        assert window.criterion == pytest.approx(model.criterion(slides, dye), rel=1e-8)
    after = model.criterion(slides, dye)
    window.start(*window.counts())  # From the first blocks again.
    assert window.criterion == pytest.approx(after, rel=1e-8)
    window.merge(*window.counts())
    assert whole.criterion == pytest.approx(min(before, after), rel=1e-8)
    pairs, counts = whole.counts()
    kept = pairs.repeat(counts.astype(int), axis=0)
    assert model.criterion(kept, dye) == pytest.approx(min(before, after), rel=1e-8)


@pytest.mark.parametrize(("allowance", "kept"), [(0.99, False), (1.01, True)])
def test_a_merge_is_undone_if_the_criterion_rises_by_more_than_was_allowed(allowance, kept):
    _, model, slides, whole = opened(0, False)
    before = model.criterion(slides, False)
    trials = [[*slides[:k], (1, 0), *slides[k + 1 :]] for k in range(17, 34)]
    worse = max(trials, key=lambda trial: model.criterion(trial, False))
    after = model.criterion(worse, False)
    assert after > 1.001 * before
    window = Window(whole, np.arange(18))
    window.merge(*tally(np.array(worse), 18), allowance * (after / before - 1))
    assert whole.criterion == pytest.approx(after if kept else before, rel=1e-8)


@pytest.mark.parametrize("nodes", [[], [-1, 2], [3, 18]])
def test_a_window_refuses_treatments_out_of_range(nodes):
    with pytest.raises(ValueError, match="out of range"):
        Window(opened(0, False)[3], nodes)


def test_a_neighbourhood_follows_the_links():
    triangles = np.array([[0, 3], [3, 6], [6, 0], [1, 4], [4, 5], [5, 1]])
    urgency = np.array([0.1, 0.2, 0.3, 0.4, 0.9, 0.1, 0.1])
    first = neighbourhood(triangles, urgency, 3)
    assert np.flatnonzero(first).tolist() == [1, 4, 5]
    urgency[first] = -np.inf
    assert np.flatnonzero(neighbourhood(triangles, urgency, 3)).tolist() == [0, 3, 6]
    assert np.flatnonzero(neighbourhood(triangles, urgency, 9)).tolist() == [0, 2, 3, 6]


@pytest.mark.parametrize(
    ("make", "n_slides", "limits"),
    [
        (lambda: ring_network(330), 480, {"survive_loss": True, "max_repeats": 1}),
        (lambda: ring_network(330, measured=[("t0", "t99", 2)]), 500, {"max_uses": 4}),
        (lambda: all_pairs(330, dye_effect=True), 600, {}),
        (lambda: factorial((7, 7, 7)), 500, {"existing": [(1, 0), (1, 0), (5, 9)]}),
        (lambda: factorial((7, 7, 7), references=["pool"], exclude=["666"]), 500, {}),
    ],
)
def test_windows_improve_a_large_design_within_its_limits(make, n_slides, limits, monkeypatch):
    problem = make()
    monkeypatch.setattr(effort, "COLOURING", 1e7)
    monkeypatch.setattr(effort, "default_search", lambda *sizes: 0)
    start = find_design(problem, n_slides, **limits)
    monkeypatch.setattr(effort, "default_search", lambda *sizes: 4e7)
    design, again = (find_design(problem, n_slides, workers=k, **limits) for k in (1, 2))
    assert design.labels == again.labels
    assert design.n_slides == n_slides
    assert design.lower_bound <= design.criterion < start.criterion * (1 - 1e-4)
    assert design.uses.max() <= limits.get("max_uses", np.inf)
    repeats = np.unique(np.sort(design.slides), axis=0, return_counts=True)[1]
    assert repeats.max() <= limits.get("max_repeats", np.inf)
    assert not (limits.get("survive_loss") and len(slide_losses(design).critical))
    run = limits.get("existing", [])
    assert list(map(tuple, design.slides[: len(run)].tolist())) == run


def test_an_interrupted_search_keeps_what_its_windows_gained():
    seen = []

    def interrupt_after_a_gain(progress):
        seen.append(progress.criterion)
        if progress.stage == "search" and progress.criterion < seen[-2] < np.inf:
            raise KeyboardInterrupt

    with pytest.raises(SearchInterrupted) as caught:
        find_design(ring_network(330), 500, max_repeats=1, callback=interrupt_after_a_gain)
    assert caught.value.design.criterion < seen[-2]
