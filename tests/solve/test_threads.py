"""The ways in which the threads of one call share work."""

import threading
import time

import numpy as np
import pytest

import pairdesign as pd
from pairdesign._core.dense import TEAM
from pairdesign._solve.context import Context
from pairdesign._solve.threads import Pool


def events_of_pipeline(workers, ahead, count=12):
    events, delays = [], np.random.default_rng(workers).random(count) / 300

    def items():
        for item in range(count):
            events.append(("drawn", item))
            yield item

    with Context(workers=workers) as context:
        context.pipeline(
            items(),
            lambda item: time.sleep(delays[item]),
            lambda item: events.append(("finished", item)),
            ahead,
        )
    return events


@pytest.mark.parametrize("ahead", [1, 2, 5, 20])
@pytest.mark.parametrize("workers", [1, 2, 7])
def test_a_pipeline_draws_and_finishes_in_one_order_on_any_threads(workers, ahead):
    expected = [("drawn", item) for item in range(min(ahead, 12))]
    for item in range(12):
        expected.append(("finished", item))
        if item + ahead < 12:
            expected.append(("drawn", item + ahead))
    assert events_of_pipeline(workers, ahead) == expected


def test_a_pipeline_works_on_its_items_at_once():
    barrier, finished = threading.Barrier(3), []
    with Context(workers=3) as context:
        context.pipeline(iter(range(9)), lambda _: barrier.wait(600), finished.append, 3)
    assert finished == list(range(9))


def test_a_slow_item_does_not_keep_the_other_thread_from_further_items():
    third_is_done, waited = threading.Event(), []

    def work(item):
        if item == 0:
            waited.append(third_is_done.wait(600))
        elif item == 2:
            third_is_done.set()

    with Context(workers=2) as context:
        context.pipeline(iter(range(3)), work, lambda _: None, 3)
    assert waited == [True]


@pytest.mark.parametrize("failing", ["draw", "work", "finish"])
@pytest.mark.parametrize("workers", [1, 4])
def test_an_error_in_a_pipeline_ends_every_thread(workers, failing):
    finished = []

    def step(name, item):
        if (name, item) == (failing, 6):
            raise ZeroDivisionError
        if name == "finish":
            finished.append(item)
        return item

    items = (step("draw", item) for item in range(100))
    with Context(workers=workers) as context, pytest.raises(ZeroDivisionError):
        context.pipeline(items, lambda k: step("work", k), lambda k: step("finish", k), 4)
    assert finished == list(range(len(finished)))
    assert len(finished) <= 6
    assert context.stopped


@pytest.mark.parametrize(("threads", "size"), [(1, 1), (3, 3), (64, 4)])
def test_shared_work_calls_each_member_once(threads, size):
    pool, calls = Pool(threads), []
    pool.share(lambda *member: calls.append(member))
    pool.close()
    assert sorted(calls) == [(member, size) for member in range(size)]


@pytest.mark.parametrize("failing", [0, 1])
def test_shared_work_that_fails_waits_for_the_other_members(failing):
    pool, ended = Pool(3), []

    def work(member, size):
        if member == failing:
            raise ZeroDivisionError
        time.sleep(0.02)
        ended.append(member)

    with pytest.raises(ZeroDivisionError):
        pool.share(work)
    assert len(ended) == 2
    pool.close()


@pytest.mark.parametrize("size", [2, 3, 200])
def test_a_shared_product_changes_no_bit(size):
    random, count, products = np.random.default_rng(0), 700, []
    contrasts = random.normal(size=(count - 1, count))
    contrasts -= contrasts.mean(axis=1, keepdims=True)
    slides = [(k, (k + step) % count) for k in range(count) for step in (1, 37)]

    def variances():
        return pd.Design(pd.Problem(list(map(str, range(count))), contrasts), slides).variances

    def team(work):
        products.append(work)
        for member in reversed(range(size)):
            work(member, size)

    alone = variances()
    token = TEAM.set(team)
    try:
        shared = variances()
    finally:
        TEAM.reset(token)
    assert products
    np.testing.assert_array_equal(shared, alone)
