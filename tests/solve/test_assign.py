"""`assign_samples` against enumeration and the best values known, and what it prints."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from block_reference import allocations, criterion

from pairdesign import factorial
from pairdesign._base.public import internal
from pairdesign._files.assign import assign_samples
from pairdesign._files.formats.stored import json_text
from pairdesign._model.blocks.design import BlockDesign
from pairdesign._render.block_design import BlockDesignView
from pairdesign._solve.blocks.find import find_blocks

DATA = Path(__file__).parents[1] / "data"
KNOWN = json.loads((DATA / "blocks.json").read_text())["sheets"]
MICE = pd.read_csv(DATA / "sheets" / "mice.csv")
FACTORS = ["genotype", "diet"]


def from_output(design, factors, adjust=()):
    """Judge the sheet that a user gets, and nothing else."""
    sheet = pd.DataFrame(design.sheet)
    labels = sheet[list(factors)].astype(str).agg("_".join, axis=1)
    treatments = labels.map(design.problem.treatments.index)
    blocks = [list(run) for _, run in treatments.groupby(sheet["run"])]
    columns = [sheet[name].tolist() for name in adjust]
    return criterion(design.problem, blocks, columns=columns, channel_effect=design.channel_effect)


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: f"{case['sheet']}-{case['block_size']}")
def test_it_reaches_the_best_known_allocations(case):
    sheet, factors, adjust = (
        pd.read_csv(DATA / "sheets" / case["sheet"]),
        *map(case.get, ["factors", "adjust"]),
    )
    design = assign_samples(sheet, factors, adjust=adjust, block_size=case["block_size"], workers=1)
    assert from_output(design, factors, adjust) == pytest.approx(design.criterion)
    assert design.criterion <= case["best_known"] * 1.0005
    gain = f"{design.random_criterion / design.criterion:.3f} times this one"
    assert gain in " ".join(str(design).split())
    assert design.random_criterion == pytest.approx(case["median_random"], rel=0.15)


@pytest.mark.parametrize(
    ("seed", "size", "sizes", "channel_effect"),
    [(0, 2, [2] * 4, False), (1, 3, [3, 3, 2], False), (2, 4, [4, 3], False), (3, 3, [3, 3], True)],
)
def test_it_equals_enumeration_and_its_bound_holds(seed, size, sizes, channel_effect):
    rng, count = np.random.default_rng(seed), sum(sizes)
    groups = rng.permutation(np.arange(count) % (2 if channel_effect else 3))
    sheet = {"group": groups, "age": rng.normal(size=count), "sex": rng.choice(["F", "M"], count)}
    adjust = ["age"] if channel_effect else ["age", "sex"]
    design = assign_samples(
        sheet, "group", adjust=adjust, block_size=size, channel_effect=channel_effect, workers=1
    )
    best = min(
        criterion(
            design.problem,
            [groups[list(run)] for run in runs],
            columns=[sheet[name][np.concatenate(runs)] for name in adjust],
            channel_effect=channel_effect,
        )
        for runs in allocations(list(range(count)), sizes, channel_effect)
    )
    assert design.criterion == pytest.approx(best, rel=1e-9)
    assert from_output(design, ["group"], adjust) == pytest.approx(best, rel=1e-9)
    assert 0 < internal(design).bound <= best * (1 + 1e-12)


def test_the_sheet_comes_back_whole_with_the_empty_channels_spread():
    sheet = MICE.assign(run="old", remark=[None, "thawed"] * 9)
    design = assign_samples(sheet.set_index("AnimalID"), FACTORS, block_size=8, workers=1)
    output = pd.DataFrame(pickle.loads(pickle.dumps(design)).sheet)
    assert list(output) == [*sheet, "assigned_run", "assigned_channel"]
    assert output[list(sheet)].sort_values("AnimalID", ignore_index=True).equals(sheet)
    assert output["assigned_channel"].tolist() == [1, 2, 3, 4, 5, 6] * 3
    assert [name for run in design.samples for name in run] == output["AnimalID"].tolist()


def test_pairs_are_matched_on_a_column_and_dyes_are_balanced_in_a_random_order():
    sheet = {"patient": np.repeat(list("abcdefgh"), 2), "visit": ["before", "after"] * 8}
    orders = set()
    for seed in range(3):
        design = assign_samples(sheet, ["visit"], adjust=["patient"], rng=seed, workers=1)
        assert design.criterion == pytest.approx(1 / 8)
        assert design.proved_optimal
        assert sum(run[0] for run in design.blocks) == 4
        orders.add(design.samples)
    assert len(orders) == 3


def test_levels_kinds_and_the_options_of_the_effects():
    sheet = {
        "dose": [10, 2.0, "0", "pool"] * 3,
        "litter": [1, 2, 3] * 4,
        "cage": pd.Categorical([1, 1, 1, 2, 2, 2] * 2),
    }
    options = {"references": ["pool"], "block_size": 6, "workers": 1}
    design = assign_samples(
        sheet, "dose", adjust=["litter", "cage"], parametrization="all-to-next", **options
    )
    assert design.problem.effects == ("dose[2-0]", "dose[10-2]")
    assert design.adjust == {"litter": "slope", "cage": "category"}
    design = assign_samples(
        MICE, FACTORS, adjust={"sex": "category"}, contrasts="KO_fat-WT_fat", block_size=18
    )
    assert design.problem.effects == ("KO_fat-WT_fat",)
    assert from_output(design, FACTORS, ["sex"]) == pytest.approx(design.criterion)


def test_any_number_of_workers_gives_one_allocation():
    one, three = (assign_samples(MICE, FACTORS, adjust=["litter"], workers=n) for n in (1, 3))
    assert one.samples == three.samples


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        (MICE.replace("M102", "M101"), {}, "column 'AnimalID' repeat: 'M101'"),
        (
            MICE.replace("L3", np.nan),
            {"adjust": ["litter"]},
            "'litter' has no value for M103 .row 3., M108",
        ),
        (MICE.replace("fat", " "), {}, "'diet' has no value for M107"),
        (MICE, {"adjust": ["sexx"]}, "unknown column 'sexx' .did you mean 'sex'"),
        (MICE, {"sample": "id"}, "unknown column 'id'"),
        (MICE, {"adjust": ["diet"]}, "'diet' is a factor"),
        (MICE, {"adjust": {"sex": "slope"}}, "M101 .row 1. has 'F'"),
        (
            MICE.assign(room=MICE["diet"] + "s"),
            {"adjust": ["sex", "room", "litter"]},
            r"estimate diet\[fat-chow\]: that is confounded with the adjusted column 'room';",
        ),
        (MICE, {"n_blocks": 2, "block_size": 4}, "at least 5 runs are needed"),
        (MICE[:15], {}, "no sample of KO_fat"),
        (MICE.iloc[[0, 6, 11, 15]], {}, "give 2 comparisons within runs, but 3"),
        (MICE, {"exclude": ["KO_fat"]}, "M116 is of KO_fat"),
        (MICE, {"factors": {"diet": ["chow", "lard"]}}, "M107 has 'fat' in column 'diet'"),
        (MICE, {"variance_ratios": 1}, "does not support variance_ratios"),
        (MICE, {"max_uses": 1}, "does not support max_uses"),
        (MICE[:0], {}, "no samples"),
        ({"genotype": ["a"], "diet": ["a", "b"]}, {}, "'diet' has 2 cells"),
    ],
)
def test_bad_input_is_refused(sheet, options, message):
    with pytest.raises(ValueError, match=message):
        assign_samples(sheet, **{"factors": FACTORS, **options})


def test_the_summary_of_a_sheet():
    sheet = MICE.assign(age=np.arange(18) % 5, level=["<1", 1, 2, "<1", 4, 5] * 3)[1:]
    design = assign_samples(sheet, FACTORS, adjust=["age", "level"], workers=1)
    text = " ".join(str(design).split())
    assert "Allocation of 17 samples to 9 runs of 2 channels" in text
    failed = internal(design).random_criteria.count(np.inf)
    assert f"Of 201 random allocations, {failed} could not estimate every effect" in text
    for words in "holds a single sample", "fitted as a slope", "but also <1", "genotype: WT, KO":
        assert words in text
    assert "&lt;1" in design._repr_html_()
    data, output = json.loads(json_text(BlockDesignView(design).data())), pd.DataFrame(design.sheet)
    assert data["by_run"]["age"] == pytest.approx(output.groupby("run")["age"].mean().tolist())
    assert data["by_run"]["diet"] == [
        run.value_counts().to_dict() for _, run in output.groupby("run")["diet"]
    ]
    assert data["sheet"] == design.sheet


def test_the_summary_of_a_bridge_and_of_a_poor_layout():
    design = find_blocks(factorial((2, 2)), 2, 5, bridge="pool", workers=1)
    cost = design.criterion / design.unbridged_criterion - 1
    assert f"The bridge raises the criterion by {cost:.1%}" in str(design)
    poor = BlockDesign(factorial((2, 2)), [[0, 1], [2, 3]], samples=[["a", "b"], ["c", "a"]])
    assert "cannot estimate A[1-0]." in str(poor)
    assert "Sample a fills more than one channel" in str(poor)
    assert "no degrees of freedom" in str(BlockDesign(factorial((2, 2)), [[0, 1, 2, 3]]))
