import io
import itertools
import pickle
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, find_design, optimal_measure, plot
from pairdesign.plot._charts import power_curve
from pairdesign.plot._graphs import _Drawing, design_scene, measure_scene
from pairdesign.plot._scene import GREY, RED

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")
Bbox = matplotlib.transforms.Bbox

SQUARE = factorial((2, 2))
SIX = [(1, 0), (3, 1), (2, 3), (0, 2), (0, 1), (2, 0)]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def stepped(problem, size):
    return find_design(problem, size, method="step")


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="rgba")
    return ax


def curve(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line


def nodes(scene, problem):
    return np.array([(disc.x, disc.y) for disc in scene.discs[: len(problem.treatments)]])


def read_arrows(design):
    """Read (red, green) off the picture, from the node at each head and at each tail."""
    scene = design_scene(design)
    at = nodes(scene, design.problem)
    tails = [line.points[0] for line in scene.lines if line.colour != RED]
    heads = [mark for mark in scene.marks if len(mark.points) == 3]
    n_keys = 1 if design.is_new.all() else 2
    return Counter(
        (
            int(np.linalg.norm(at - head.points[0], axis=1).argmin()),
            int(np.linalg.norm(at - tail, axis=1).argmin()),
            head.colour != GREY,
        )
        for head, tail in zip(heads[:-n_keys], tails[:-n_keys], strict=True)
    )


@settings(max_examples=20)
@given(st.sampled_from([(2,), (7,), (2, 2), (3, 4), (2, 3, 2)]), st.data())
def test_each_slide_is_an_arrow_from_green_to_red(levels, data):
    problem = factorial(levels, references=data.draw(st.sampled_from([[], ["Pool"]])))
    index = st.integers(0, len(problem.treatments) - 1)
    slides = data.draw(st.lists(st.tuples(index, index), max_size=8, unique=True))
    slides += [slide for slide in slides[:2] if slide[0] != slide[1]]
    assert read_arrows(Design(problem, slides)) == Counter((*slide, True) for slide in slides)


def test_existing_slides_are_dashed():
    design = find_design(SQUARE, 6, existing=SIX[:2])
    slides = zip(*design.slides.T.tolist(), design.is_new.tolist(), strict=True)
    assert read_arrows(design) == Counter(slides)
    assert sum(line.dashed for line in design_scene(design).lines) == 2 + 1


def test_many_repeats_become_counts():
    design = Design(SQUARE, [(1, 0)] * 1200 + [(0, 1)] * 7 + [(2, 0), (3, 1)])
    assert sum(read_arrows(design).values()) == 4
    texts = {text.get_text() for text in plot.design_graph(design).texts}
    assert {text for text in texts if text.startswith("×")} == {"×1,200", "×7", "×n"}


def test_treatments_lie_by_their_levels_under_their_headers():
    problem = factorial((3, 4), exclude=["12"])
    scene = measure_scene(optimal_measure(problem))
    texts = {text.text: text for text in scene.texts}
    for label, (x, y) in zip(problem.treatments, nodes(scene, problem), strict=True):
        assert (texts[label].x, texts[label].y) == (x, y)
        assert (texts[f"B={label[1]}"].x, texts[f"A={label[0]}"].y) == (x, y)
    np.testing.assert_array_equal(
        nodes(scene, problem), nodes(design_scene(stepped(problem, 14)), problem)
    )


def reference_design():
    return Design(factorial((3, 4), references=["Pool"]), [(k, "Pool") for k in range(12)])


def network():
    return stepped(Problem([f"ligand {k}" for k in range(20)], "all-pairs"), 30)


@pytest.mark.parametrize(
    "make",
    [
        lambda: stepped(SQUARE, 10),
        lambda: stepped(factorial((3, 4), weights=(1, 2)), 18),
        lambda: stepped(factorial((2, 2, 2, 2)), 28),
        lambda: stepped(factorial((4, 4, 4)), 100),
        reference_design,
        network,
    ],
    ids=["2x2", "3x4", "2^4", "4^3", "reference", "network"],
)
def test_no_edge_hides_behind_a_node_or_another_edge(make):
    from scipy.spatial.distance import cdist

    design = make()
    drawing = _Drawing(design.problem, [(*ends, 1) for ends in design.slides.tolist()], {}, False)
    layout, paths = drawing.placement, drawing.paths
    visible = []
    for slide, path in zip(design.slides, paths, strict=True):
        np.testing.assert_allclose(path[[0, -1]], layout.positions[slide], atol=1e-9)
        distances = cdist(path, layout.positions)
        assert np.delete(distances, slide, axis=1).min() > layout.radius + 1
        visible.append(path[distances.min(axis=1) > layout.radius])
    for first, second in itertools.permutations(visible, 2):
        assert (cdist(first, second).min(axis=1) < 2).mean() < 0.4


@pytest.mark.parametrize(
    "problem",
    [
        factorial((4, 4, 4)),
        factorial(
            {"genotype": ["wild type", "knock-out"], "time after dose": ["0 h", "a week on"]}
        ),
        factorial({"sex": ["f", "m"], "WWW": [f"a rather long level {k}" for k in range(9)]}),
        factorial((2, 3), references=["Universal reference", "Pool"]),
        Problem([f"compound {k}" for k in range(60)], "all-pairs"),
    ],
    ids=["4^3", "named", "long", "references", "unused"],
)
def test_labels_stay_inside_and_apart_at_any_figure_size(problem):
    design = Design(problem, [(0, 1)])
    for ax in (None, pyplot.subplots(figsize=(5, 5), dpi=200)[1]):
        ax = drawn(plot.design_graph(design, ax))
        boxes = [text.get_window_extent() for text in ax.texts]
        frame = ax.get_window_extent()
        assert all(frame.contains(*box.min) and frame.contains(*box.max) for box in boxes)
        level = [
            box for box, text in zip(boxes, ax.texts, strict=True) if not text.get_rotation() % 90
        ]
        assert not any(a.padded(-1).overlaps(b) for a, b in itertools.combinations(level, 2))


def test_a_measure_has_widths_and_labels_by_mass():
    measure = optimal_measure(SQUARE)
    xi = (np.sqrt(3) - 1) / 4
    widths = np.array(sorted(line.width for line in measure_scene(measure).lines[:4]))
    np.testing.assert_allclose(widths / widths.sum(), [xi, xi, 0.5 - xi, 0.5 - xi])
    texts = Counter(text.get_text() for text in drawn(plot.measure_graph(measure)).texts)
    assert texts["31.7%"] == texts["18.3%"] == 2


@pytest.mark.parametrize("levels", [(2, 2), (3, 2), (2, 3), (3, 3), (4, 2), (2, 2, 2), (5,)])
def test_the_labels_of_masses_cover_no_other_text(levels):
    texts = measure_scene(
        optimal_measure(factorial(levels, weights=range(1, len(levels) + 1)))
    ).texts
    assert any("%" in text.text for text in texts)
    boxes = [Bbox(text.corners()[::2]) for text in texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_traces_that_the_multiplicative_algorithm_leaves_are_not_drawn():
    measure = optimal_measure(SQUARE, method="multiplicative", tol=1e-6)
    assert len(measure_scene(measure).lines) == 4 + 1


def test_too_many_edges_are_refused():
    problem = Problem([f"t{k}" for k in range(101)], "all-pairs")
    with pytest.raises(ValueError, match="5,050 arrows or lines"):
        plot.design_graph(Design(problem, list(itertools.combinations(range(101), 2))))
    with pytest.raises(ValueError, match="5,050 lines"):
        plot.measure_graph(optimal_measure(problem))
    assert not pyplot.get_fignums()


def test_the_efficiency_curve_rises_by_size_and_needs_no_legend():
    designs = {size: stepped(factorial((3, 3)), size) for size in range(24, 13, -1)}
    ax = drawn(plot.efficiency_curve(designs))
    sizes, values = curve(ax, "efficiency").get_data()
    assert list(sizes) == list(range(14, 25))
    assert list(values) == pytest.approx([66.468256 / (n * designs[n].criterion) for n in sizes])
    assert ax.get_legend() is None


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_power_curve_follows_the_weakest_effect_that_counts():
    problem = factorial((2, 2), effect_weights={"B[1-0]": 0})
    designs = [Design(problem, SIX[:size]) for size in (3, 4, 5, 6)]
    by_name = {"A[1-0]": [0.7, 0.9, 0.95], "B[1-0]": [0.1] * 3, "A[1-0]:B[1-0]": [0.5, 0.8, 0.9]}
    powers = [None, *np.array([by_name[name] for name in problem.effects]).T]
    ax = drawn(power_curve(designs, powers, 0.8))
    np.testing.assert_array_equal(curve(ax, "weakest").get_ydata(), [np.nan, 0.5, 0.8, 0.9])
    assert curve(ax, "reached").get_xydata().tolist() == [[5, 0.8]]
    assert ax.get_title() == "80% power is first reached at 5 slides"
    assert legend_of(ax) == [
        "weakest: A[1-0]:B[1-0]",
        "strongest effect",
        "target, 80%",
        "no test is possible",
    ]
    for own in powers, [None] * 4:
        assert drawn(power_curve(designs, own, 0.925)).get_title().startswith("None of")
    changing = [np.array([0.2, 0.2, 0.3]), np.array([0.6, 0.6, 0.5])]
    assert legend_of(power_curve(designs[2:], changing, 0.8))[0] == "weakest effect"


def test_a_dye_problem_has_both_efficiencies():
    design = Design(factorial((2, 2), dye_effect=True), SIX)
    ax = drawn(plot.efficiency_curve([design]))
    assert list(curve(ax, "with a dye effect").get_ydata()) == [design.efficiency_dye]
    assert list(curve(ax, "without a dye effect").get_ydata()) == [design.efficiency]


def test_error_curves_hold_the_known_errors_and_skip_inestimable_ones():
    designs = [Design(SQUARE, SIX[:size]) for size in (0, 4, 6)]
    ax = drawn(plot.error_curve(designs))
    np.testing.assert_allclose(curve(ax, "A[1-0]").get_ydata() ** 2, [np.nan, 3 / 4, 5 / 12])
    np.testing.assert_allclose(curve(ax, "A[1-0]:B[1-0]").get_ydata() ** 2, [np.nan, 1, 3 / 4])


def test_standard_errors_side_by_side():
    ax = drawn(plot.standard_errors({6: Design(SQUARE, SIX), "cut": Design(SQUARE, SIX[:1])}))
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [
        "A[1-0]",
        "B[1-0]",
        "A[1-0]:B[1-0]",
    ]
    whole, cut = curve(ax, "6 slides"), curve(ax, "cut")
    np.testing.assert_allclose(whole.get_xdata() ** 2, [5 / 12, 5 / 12, 3 / 4])
    np.testing.assert_allclose(cut.get_xdata(), [np.nan, 1, np.nan])
    assert [text.get_text() for text in ax.texts] == ["not estimable"] * 2
    assert whole.get_marker() != cut.get_marker()


def test_many_effects_are_grouped():
    design = stepped(factorial((4, 4, 4)), 80)
    ax = plot.standard_errors({"plan": design})
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [
        "A",
        "B",
        "C",
        "A:B",
        "A:C",
        "B:C",
        "A:B:C",
    ]
    triple = design.standard_errors[[name.count(":") == 2 for name in design.problem.effects]]
    assert curve(ax, "plan").get_xdata()[-1] == np.median(triple)
    assert curve(plot.error_curve([design]), "3-factor interactions").get_ydata() == np.median(
        triple
    )


def test_labels_stay_text():
    # Read as mathematics, this label would stop the drawing with an error.
    label = r"$\nonsense{$"
    design = Design(factorial({label: ["<b>", label], "_x": ["a\nb", "c"]}), SIX)
    assert {label, "<b>", r"a\nb"} <= {t.get_text() for t in drawn(plot.design_graph(design)).texts}
    legend = drawn(plot.standard_errors({label: design, "_first": design})).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [label, "_first"]
    legend = drawn(plot.error_curve([design])).get_legend()
    assert legend.get_texts()[1].get_text() == r"_x[c-a\nb]"


def calls():
    design = Design(SQUARE, SIX)
    return [
        (plot.design_graph, design),
        (plot.measure_graph, optimal_measure(SQUARE)),
        (plot.efficiency_curve, {6: design}),
        (plot.error_curve, {6: design}),
        (plot.standard_errors, design),
    ]


def test_each_function_draws_on_the_axes_given():
    figure, axes = pyplot.subplots(5)
    for (function, subject), ax in zip(calls(), axes, strict=True):
        assert function(subject, ax=ax) is ax
        assert ax.has_data()
    assert pyplot.get_fignums() == [figure.number]
    drawn(pickle.loads(pickle.dumps(figure)).axes[0])


def test_bad_input_is_refused_before_a_figure_opens():
    design, other = Design(SQUARE, SIX), Design(factorial((2, 3)), SIX[:5])
    for function, subject in calls():
        with pytest.raises(TypeError, match="one matplotlib Axes"):
            function(subject, "left")
        with pytest.raises(TypeError, match="Problem: 4 treatments"):
            function(SQUARE)
    for function in (plot.efficiency_curve, plot.error_curve, plot.standard_errors):
        with pytest.raises(ValueError, match="no designs"):
            function({})
        with pytest.raises(ValueError, match="different effects"):
            function({6: design, 5: other})
    with pytest.raises(ValueError, match="two designs have 6 slides"):
        plot.error_curve([design, design])
    assert not pyplot.get_fignums()


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    for function, subject in calls():
        with pytest.raises(ImportError, match="pip install matplotlib"):
            function(subject)
