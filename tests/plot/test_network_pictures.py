import itertools
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from pairdesign import Design, Problem, factorial, optimal_measure, plot
from pairdesign._base.public import changed
from pairdesign._model.problem import problem_from
from pairdesign._model.spec import ProblemSpec
from pairdesign._render.svg import as_svg
from pairdesign.plot._charts import power_curve
from pairdesign.plot._graphs import design_scene, measure_scene
from pairdesign.plot._scene import BLUE, GREEN, GREY, ORANGE, PALE_GREY, RED


def names(count):
    return [f"ejm_{31 + k}" if k % 3 else f"CHEMBL{3402745 + k}" for k in range(count)]


def network(count, **more):
    return problem_from(ProblemSpec(treatments=names(count), network=True, **more))


def loop(count):
    return [(k, (k + 1) % count) for k in range(count)]


def nodes(scene, count):
    return np.array([(disc.x, disc.y) for disc in scene.discs[:count]])


def joined(scene, count, colour):
    """Read the pairs off the lines of one colour. Those of the key end at no node."""
    found = Counter()
    for line in scene.lines:
        distances = cdist(line.points[[0, -1]], nodes(scene, count))
        if line.colour == colour and distances.min(axis=1).max() < 1e-6:
            found[tuple(sorted(distances.argmin(axis=1).tolist()))] += 1
    return found


def marked(scene, count, colour):
    middles = [mark.points.mean(axis=0) for mark in scene.marks if mark.colour == colour]
    return set(np.nonzero(cdist(middles, nodes(scene, count)) < 1e-6)[1].tolist())


def words(scene):
    return " ".join([scene.description, *(text.text for text in scene.texts)])


@settings(max_examples=25)
@given(st.integers(2, 40), st.data())
def test_any_graph_has_its_lines_and_no_name_or_node_on_another(count, data):
    every = list(itertools.combinations(range(count), 2))
    pairs = data.draw(st.lists(st.sampled_from(every), max_size=2 * count, unique=True))
    labels = names(count)
    known = data.draw(st.sets(st.sampled_from(labels), max_size=3))
    problem = network(count, measured=[(label, None, 1) for label in sorted(known)])
    scene = design_scene(Design(problem, pairs))
    assert joined(scene, count, BLUE) == Counter(pairs)
    at, radius = nodes(scene, count), scene.discs[0].radius
    texts = {text.text: text.corners()[::2] for text in scene.texts}
    boxes = np.array([texts[label] for label in labels] + [(p - radius, p + radius) for p in at])
    meet = ((boxes[:, None, 0] < boxes[:, 1]) & (boxes[:, 0] < boxes[:, None, 1])).all(axis=2)
    np.testing.assert_array_equal(meet, np.eye(2 * count))
    to_names = np.linalg.norm(
        at[:, None].clip(boxes[:count, 0], boxes[:count, 1]) - at[:, None], axis=2
    )
    assert to_names.diagonal().max() < 20


def test_a_shuffled_loop_is_drawn_as_a_loop_and_the_same_each_time():
    order = np.random.default_rng(0).permutation(30)
    design = Design(network(30), order[np.array(loop(30))])
    at = nodes(design_scene(design), 30)[order]
    turns = np.diff(np.unwrap(np.arctan2(*(at - at.mean(axis=0)).T)))
    assert abs(np.sign(turns).sum()) == 29
    assert as_svg(design_scene(design), "") == as_svg(design_scene(design), "")


def test_a_long_chain_fits_a_page():
    width, height = np.ptp(nodes(design_scene(Design(network(40), loop(40)[:-1])), 40), axis=0)
    assert height < width < 2 * height


def test_separate_parts_lie_apart_and_unused_treatments_below():
    pairs = loop(6) + [(6, k) for k in range(7, 12)]
    scene = design_scene(Design(network(15), pairs))
    at = nodes(scene, 15)
    first, second = at[:6], at[6:12]
    assert ((first.max(0) < second.min(0)) | (second.max(0) < first.min(0))).any()
    assert at[12:, 1].min() > at[:12, 1].max()
    assert [disc.outline == GREY for disc in scene.discs[:15]] == [False] * 12 + [True] * 3
    assert pdist(at).min() > 2 * scene.discs[0].radius


@pytest.mark.parametrize(
    ("problem", "coloured"),
    [
        (network(3), False),
        (Problem(names(8), "all-pairs"), True),
        (Problem(names(9), "all-pairs"), False),
        (Problem(names(9), "all-pairs", dye_effect=True), True),
        (factorial((3, 4)), True),
    ],
)
def test_colours_are_shown_only_where_they_matter(problem, coloured):
    scene = design_scene(Design(problem, loop(len(problem.treatments))))
    picture = as_svg(scene, scene.description)
    assert {RED in picture, GREEN in picture, "arrow" in scene.description} == {coloured}
    assert any(len(mark.points) == 3 for mark in scene.marks) == coloured


def second_round():
    a, b, c, d, e, _ = names(6)
    measured = [(a, b, 1), (b, a, 2), (c, b, 1), (d, None, 0.1)]
    problem = network(6, measured=measured, absolute={a: 1, e: 1}, contrasts="levels")
    slides = [(2, 3), (4, 6), (0, 1), (1, 0), (4, 5), (6, 0), (0, 6)]
    return changed(Design(problem, slides), existing=(0, 1))


def test_what_is_in_hand_is_told_from_the_plan():
    scene = design_scene(second_round())
    assert joined(scene, 6, BLUE) == {(0, 1): 2, (4, 5): 1}
    assert joined(scene, 6, GREY) == {(2, 3): 1}
    assert joined(scene, 6, PALE_GREY) == {(0, 1): 1, (1, 2): 1}
    assert [marked(scene, 6, colour) for colour in (ORANGE, BLUE, GREY)] == [{3}, {0}, {4}]
    assert "CHEMBL3402745 (×2)" in words(scene)
    assert not re.search(r"zero|slide|dye|Cy3|no measurement", words(scene))


def test_the_curves_of_a_second_round_count_new_measurements():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    problem = network(3, measured=[(0, 1, 1), (1, 2, 1)])
    designs = [Design(problem, loop(3)[-size:]) for size in (1, 2)]
    for chart in plot.efficiency_curve, plot.error_curve:
        ax = chart(designs, Figure().add_subplot())
        assert ax.get_xlabel() == "Number of new measurements"
    # One more measurement closes a triangle, in which each difference has a variance of 2/3.
    assert [line.get_ydata()[0] ** 2 for line in ax.lines] == pytest.approx([2 / 3] * 3)


def test_a_pilot_study_shows_on_the_grid():
    problem = factorial((2, 2), measured=[("00", "11", 1)])
    assert joined(design_scene(Design(problem, [(0, 1)])), 4, PALE_GREY) == {(0, 3): 1}


def test_a_measure_of_absolutes_alone_has_rings_and_no_lines():
    # Independent values: the shares go as the standard deviations.
    absolute = dict(zip(names(2), (1, 9), strict=True))
    problem = network(2, absolute=absolute, contrasts="levels", pair_variances=np.full((2, 2), 1e4))
    scene = measure_scene(optimal_measure(problem))
    assert marked(scene, 2, BLUE) == {0, 1}
    assert not scene.lines
    assert "CHEMBL3402745 (25%) ejm_32 (75%)" in words(scene)


def test_no_picture_of_a_network_speaks_of_slides():
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot, text

    design = Design(network(10), loop(10))
    for ax in (
        plot.design_graph(design),
        plot.measure_graph(optimal_measure(design.problem)),
        plot.efficiency_curve([design]),
        plot.error_curve([design]),
        plot.standard_errors({10: design}),
        power_curve([design], [np.full(45, 0.9)], 0.8),
    ):
        said = " ".join(label.get_text() for label in ax.findobj(text.Text))
        pyplot.close(ax.figure)
        assert "measurement" in said
        assert not re.search("slide|dye|Cy3|rounding", said)
