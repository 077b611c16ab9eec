"""Every chosen pair on a cycle, against enumeration."""

import itertools
import json
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab import on_cycle

from pairdesign import (
    InfeasibleError,
    NoDesignFoundError,
    evaluate,
    factorial,
    find_design,
    network,
    read_layout,
    sweep,
    write_layout,
)
from pairdesign._base.public import internal
from pairdesign._cli.main import main

from cases import DATA

TRIANGLE = DATA / "inputs" / "networks" / "triangle.csv"


def keeps_cycles(chosen, candidates, measured=()):
    chosen, candidates, measured = (
        {*map(frozenset, own)} for own in (chosen, candidates, measured)
    )
    return all(
        on_cycle(pair, chosen | measured) or not on_cycle(pair, candidates | measured)
        for pair in chosen
    )


class Ligands:
    """Five ligands, of which node 5 gives known values, under a random mix of limits."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        others = [(a, b) for a, b in itertools.combinations(range(5), 2) if b > a + 1]
        self.pairs = [(k, k + 1) for k in range(4)] + [p for p in others if rng.random() < 0.4]
        levels = [1.0] if rng.random() < 0.3 else [0.2, 1.0, 5.0]
        self.variances = {pair: rng.choice(levels) for pair in self.pairs}
        share = rng.choice([0, 0.3, 0.6])
        self.measured = [p for p in [*self.pairs, (0, 5), (1, 5), (4, 5)] if rng.random() < share]
        self.problem = network(
            [(*pair, own) for pair, own in self.variances.items()],
            measured=[(a, None if b == 5 else b, 2.0) for a, b in self.measured],
        )
        drawn = {"max_repeats": int(rng.integers(1, 3)), "max_uses": 3, "survive_loss": True}
        self.limits = {key: value for key, value in drawn.items() if rng.random() < 0.25}
        self.run = self.pairs[-1:] if rng.random() < 0.25 else []
        self.prices, size = (
            np.full((5, 5), 5),
            max(1, 5 - len(self.measured) + int(rng.integers(2))),
        )
        self.sizes, self.request = [size], {"n_slides": size + len(self.run)}
        if rng.random() < 0.5:
            self.prices = np.triu(rng.choice([5, 6, 8] if rng.random() < 0.7 else [5], (5, 5)))
            self.sizes = range(size + 1)
            self.request = {"budget": 5 * size + 4, "slide_cost": self.prices + self.prices.T}

    def criterion(self, slides):
        rows = np.array([np.eye(6)[a] - np.eye(6)[b] for a, b in [*slides, *self.measured, (0, 0)]])
        precisions = [1 / self.variances[pair] for pair in slides] + [0.5] * (
            len(self.measured) + 1
        )
        information = rows.T * precisions @ rows
        inverse, effects = (
            np.linalg.pinv(information),
            np.eye(5, 6) - np.pad(np.full((5, 5), 0.2), ((0, 0), (0, 1))),
        )
        if np.abs(effects @ inverse @ information - effects).max() > 1e-7:
            return np.inf
        return 5 * np.trace(effects @ inverse @ effects.T)

    def value(self, new):
        slides, limits = [*self.run, *new], self.limits
        uses, repeats = Counter(itertools.chain(*slides)), Counter(slides)
        if (
            sum(self.prices[pair] for pair in new) > self.request.get("budget", np.inf)
            or max(uses.values(), default=0) > limits.get("max_uses", 99)
            or max(repeats.values(), default=0) > limits.get("max_repeats", 99)
            or not keeps_cycles(slides, self.pairs, self.measured)
        ):
            return np.inf
        less = (slides[:k] + slides[k + 1 :] for k in range(len(slides)))
        if "survive_loss" in limits and np.inf in map(self.criterion, less):
            return np.inf
        return self.criterion(slides)

    def best(self):
        every = (itertools.combinations_with_replacement(self.pairs, n) for n in self.sizes)
        return min(map(self.value, itertools.chain(*every)))

    def solve(self):
        options = self.limits | self.request
        return find_design(
            self.problem, existing=self.run, cycles=True, prove=True, workers=1, **options
        )


def check(seed):
    ligands = Ligands(seed)
    if (best := ligands.best()) == np.inf:
        with pytest.raises((InfeasibleError, NoDesignFoundError)):
            ligands.solve()
        return
    design = ligands.solve()
    new = list(map(tuple, design.slides[design.is_new].tolist()))
    assert [ligands.value(new), design.criterion] == pytest.approx([best, best], rel=1e-8)
    assert design.lower_bound <= best * (1 + 1e-9)
    assert design.proved_optimal or len(np.unique(ligands.prices)) > 2


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_the_design_is_the_best_on_cycles_under_any_other_limits(seed):
    check(seed)


def test_repeats_survive_a_loss_but_close_no_cycle(capsys):
    for flag, count in ("--survive-loss", 2), ("--cycles", 3):
        assert main(["find", "--network", str(TRIANGLE), "-n", "4", flag, "--json"]) == 0
        assert len({*map(tuple, json.loads(capsys.readouterr().out)["slides"])}) == count
    for design in sweep(network(TRIANGLE), range(3, 6), cycles=True).values():
        assert len({*design.labels}) == 3
    with pytest.raises(InfeasibleError, match="one to spare for cycles"):
        find_design(network(TRIANGLE), 2, cycles=True)


def test_the_limit_is_stored_and_holds_in_a_comparison(tmp_path):
    design = find_design(network(TRIANGLE), 4, cycles=True)
    copies = [pickle.loads(pickle.dumps(design))]
    for path in tmp_path / "plan.json", tmp_path / "plan.csv":
        write_layout(design, path)
        copies.append(read_layout(path))
    assert json.loads((tmp_path / "plan.json").read_text("utf-8"))["format_version"] == 3
    for copy in copies:
        assert internal(copy).limits.cycles
        assert evaluate(copy).relative_efficiency == 1
    lines = (tmp_path / "plan.csv").read_text("utf-8").splitlines()
    (tmp_path / "cut.csv").write_text(
        "\n".join(own for own in lines if ",p,r," not in own), "utf-8"
    )
    assert not internal(read_layout(tmp_path / "cut.csv")).limits.cycles


def test_what_does_not_combine_is_refused_by_name(capsys):
    with pytest.raises(ValueError, match="cycles does not combine with dye_effect"):
        find_design(factorial([3], dye_effect=True), 6, cycles=True)
    with pytest.raises(ValueError, match="cycles does not combine with max_samples"):
        find_design(factorial([3], variance_ratios=1), 6, cycles=True, max_samples=2)
    for line in "power 3 --effect-size 1 --cycles", "find 4 -n 3 --channels 3 --cycles":
        assert main(line.split()) == 2
        assert "--cycles" in capsys.readouterr().err
