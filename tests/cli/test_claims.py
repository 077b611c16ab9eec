"""The output claims what is shown and no more, and loses nothing in silence."""

import argparse
import json
import re
from pathlib import Path

import numpy as np
import pandas
import pytest

from pairdesign import (
    Design,
    InfeasibleError,
    Problem,
    evaluate,
    factorial,
    find_design,
    read_layout,
    slides_for_power,
    write_layout,
)
from pairdesign._base.public import internal
from pairdesign._cli.main import main
from pairdesign._cli.output import command_line
from pairdesign._files.formats import design_json
from pairdesign._model.limits import Limits

from internals import notes_of

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def flat(value):
    return " ".join(str(value).split())


def edit(path, change):
    document = json.loads(Path(path).read_text(encoding="utf-8"))
    change(document)
    Path(path).write_text(json.dumps(document), encoding="utf-8")


@pytest.mark.parametrize("dye_effect", [False, True])
def test_a_proof_says_that_it_leaves_self_self_slides_out(dye_effect):
    problem = Problem(list("abc"), [[-1, 1, 0]], dye_effect=dye_effect)
    best = find_design(problem, 3, max_uses=2, prove=True)
    other = Design(problem, [("a", "b"), ("b", "a"), ("c", "c")])
    assert (best.criterion, other.criterion) == pytest.approx((2 / 3, 0.5))
    assert best.proved_optimal
    assert "no new self-self slide" in flat(best)
    assert "no new self-self slide" in flat(evaluate(best))


def test_self_self_slides_are_named_only_where_they_can_matter(said):
    assert "self-self" not in said("find 2x2 --slides 5 --max-repeats 1 --survive-loss")
    assert "self-self" in said("sweep 2x2 --slides 5-6 --dye-effect")
    assert '"self_self_may_win": true' in said("find 2x2 --slides 5 --max-uses 3 --json")
    with pytest.raises(InfeasibleError, match="self-self"):
        find_design(factorial([2]), 2, max_repeats=1)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda document: document["slides"].pop(), {}),
        (lambda document: document["problem"].update(dye_effect=True), {}),
        (lambda document: document.pop("search"), {}),
        (len, {"dye_effect": True}),
        (len, {"baselines": {"A": "1"}}),
    ],
)
def test_a_claim_of_power_goes_with_its_slides_and_model(change, options):
    write_layout(slides_for_power(factorial((2, 2)), 1, sigma=0.4), "plan.json")
    assert "power of 0.8" in flat(read_layout("plan.json"))
    edit("plan.json", change)
    text = flat(read_layout("plan.json", **options))
    assert "power of 0.8" not in text
    assert "was dropped" in text


def test_a_bound_that_rested_on_rounding_is_not_read_back():
    rows = np.pad(np.eye(6) - 0.166666666666667, ((0, 0), (0, 1)))
    write_layout(find_design(Problem(list("abcdefg"), rows), 6, prove=True), "plan.json")
    assert read_layout("plan.json").proved_optimal

    def as_first_released(document):
        del document["search"]["rank"]
        document["checksum"] = design_json._checksum(document)

    edit("plan.json", as_first_released)
    assert not read_layout("plan.json").proved_optimal


@pytest.fixture(scope="module")
def repair():
    run = [("00", "01")] * 4
    limits = {"max_repeats": 4, "max_uses": {"00": 5, "11": 3}, "survive_loss": True}
    return find_design(factorial((2, 2)), 7, existing=run, prove=True, **limits)


@pytest.mark.parametrize("name", ["plan.txt", "plan.csv", "plan.xlsx", "plan.json"])
@pytest.mark.parametrize("options", [{}, {"weights": (1, 2)}, {"baselines": {"B": "1"}}])
def test_existing_slides_and_limits_read_back(repair, name, options):
    write_layout(repair, name)
    back = read_layout(name, **options)
    assert back.is_new.tolist() == [False] * 4 + [True] * 3
    caps = {"0_0": 5, "1_1": 3} if "baselines" in options else {"00": 5, "11": 3}
    assert internal(back).limits == Limits(4, caps, True)
    assert bool(internal(back).bound) == (name == "plan.json" and not options)
    result = evaluate(back)
    assert (result.relative_efficiency, result.spare_slides) == (1, 0)


def test_sorted_rows_keep_their_status_and_a_broken_limit_is_named(repair):
    write_layout(repair, "plan.txt")
    header, *rows = Path("plan.txt").read_text(encoding="utf-8").splitlines()
    Path("plan.txt").write_text("\n".join([header, *rows[-2::-1]]), encoding="utf-8")
    write_layout(read_layout("plan.txt"), "plan.json")
    for back in map(read_layout, ["plan.txt", "plan.json"]):
        assert back.is_new.tolist() == [True] * 2 + [False] * 4
        assert internal(back).limits == Limits(4, {"00": 5, "11": 3}, False)
        assert "no longer keep survive_loss" in notes_of(back)[0]


def test_the_command_line_keeps_them_too(repair, said):
    write_layout(repair, "plan.txt")
    for flags in "", "--dye-effect --no-search", "--contrasts all-pairs":
        assert "keep the 4 slides already run" in said(f"evaluate plan.txt {flags}")
    text = said("find --existing plan.txt --slides 9 --survive-loss")
    assert "planned with --max-repeats, --max-uses. To limit" in text


@pytest.mark.parametrize("command", ["find --slides 5", "sweep --slides 5", "measure"])
@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("genotype=WT,KO,diet=low,high", "'diet=low' counts as one label"),
        ("'genotype=WT,KO diet=low,high'", "'KO diet=low' counts as one label"),
        ("--treatments genotype=WT,KO", "'genotype=WT' counts as one label"),
        ("genotype=WT,wt,KO", "'WT' and 'wt' look like misspellings"),
        ("--treatments WT,wt,KO", "'WT' and 'wt' look like misspellings"),
    ],
)
def test_likely_slips_in_labels_are_warned_of(said, command, words, warning):
    assert warning in said(f"{command} {words}")
    assert warning in said(f"{command} {words} --json")


def test_one_contrasts_file_serves_every_command(said):
    said("find 2x2 --slides 5 --output plan.txt --contrast-matrix effects.txt")
    for line in "find 2x2 --slides 5", "find --existing plan.txt --slides 5", "evaluate plan.txt":
        assert "Criterion 2 " in said(f"{line} --contrasts effects.txt")


def test_the_command_to_reproduce_is_quoted_for_windows():
    words = ["2^4", "a=<low>,x&y", "--existing=my dir\\", "--output=a.txt", "--force", "--slides=9"]
    line = command_line(argparse.Namespace(command="find", words=words), windows=True)
    assert line == r'pairdesign find "2^4" "a=<low>,x&y" --existing "my dir\\" --slides 9'


def test_a_bug_is_not_reported_as_bad_input(monkeypatch):
    monkeypatch.setattr("pairdesign._cli.commands.find.find_design", lambda: None)
    with pytest.raises(TypeError):
        main(["find", "2", "--slides", "2"])


def test_a_second_sheet_keeps_the_run_numbers_and_repeats_no_sample(said):
    def names(page):
        return set(re.findall(r"[ab]\.s\d+", Path(page).read_text(encoding="utf-8")))

    said("find --treatments a,b -n 6 --batch-size 2 -o t.csv --report first.html")
    table = pandas.read_csv("t.csv")
    failed = table.SlideNumber[(table.RunOrder < 5) & (table.SlideNumber < 6)].iloc[0]
    kept = table[table.SlideNumber != failed]
    kept.to_csv("kept.csv", index=False)
    assert "planned with --batch-size" in said("find --existing kept.csv -n 7 -o more.csv")
    said("find --existing kept.csv -n 7 --report second.html")
    runs = pandas.read_csv("more.csv").RunOrder.tolist()
    assert (runs[:5], sorted(runs[5:])) == (kept.RunOrder.tolist(), [7, 8])
    assert len(names("first.html") | names("second.html")) == 2 * (6 + 2)


def test_a_term_stands_for_its_effects(said):
    line = "power g=a,b,c w=x,y --effect-size 1 --sigma 0.45 --json --effects "
    term, each = (json.loads(said(line + own)) for own in ("g:w", "g[b-a]:w[y-x],g[c-a]:w[y-x]"))
    assert len(term["slides"]) == len(each["slides"])
    powers = dict(zip(term["effects"], term["power"]["powers"], strict=True))
    assert min(power for name, power in powers.items() if ":" in name) >= 0.8
