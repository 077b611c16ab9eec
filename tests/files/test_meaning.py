"""Reading a file as its author meant it: samples, factors, baselines and missing values."""

import numpy as np
import pytest

from pairdesign import Problem, factorial
from pairdesign._base.public import internal
from pairdesign._cli.main import main
from pairdesign._files.meaning.matching import UnknownTreatments
from pairdesign._model.notes import Caution

LOOP = "oak1 elm1, elm1 oak2, oak2 elm2, elm2 oak3, oak3 elm3, elm3 oak1"
ORGANS = (
    "Cy3,Cy5,Organ,Date\nsham,drug,leaf,1\ndrug,sham,leaf,1\nsham,drug,root,2\ndrug,sham,root,2"
)


def targets(slides):
    """Write slides given as "red green, red green"."""
    return "Cy5\tCy3\n" + "\n".join("\t".join(pair.split()) for pair in slides.split(","))


def sdrf(columns, *cells):
    rows = [f"s{k}\t{('Cy5', 'Cy3')[k % 2]}\th{k // 2}\t{own}" for k, own in enumerate(cells)]
    return "\n".join([f"Source Name\tLabel\tAssay Name\t{columns}", *rows])


def cautions(design):
    return {note.code: str(note) for note in internal(design).notes if isinstance(note, Caution)}


@pytest.mark.parametrize("form", ["{}.{}", "{}{}", "{}_r{}", "{}-rep{}", "{}Rep{}", "{}#{}"])
def test_numbered_samples(read, form):
    pairs = [(form.format("drug", k), form.format("sham", k)) for k in range(1, 5)]
    text = targets(",".join(map(" ".join, pairs)))
    design = read(text)
    assert (design.problem.treatments, design.samples) == (("sham", "drug"), tuple(pairs))
    assert (design.criterion, cautions(design)) == (pytest.approx(1 / 4), {})
    assert len(read(text, factor_columns=["whole-label"]).problem.treatments) == 8


def test_numbered_samples_against_a_reference_say_how_to_undo_it(read):
    design = read(targets("wt.1 Ref, wt.2 Ref, ko.1 Ref, ko.2 Ref, het.1 Ref"))
    assert design.problem.treatments == ("wt", "het", "ko", "Ref")
    assert "factor_columns=['whole-label']" in cautions(design)["numbered_samples"]
    mutants = read(targets("abi1 Col, abi2 Col, cop1 Col, cop2 Col"))
    assert (len(mutants.problem.treatments), [*cautions(mutants)]) == (5, ["maybe_samples"])


def test_compound_labels_suggest_their_factors(read):
    text = targets("A_0h B_0h, B_0h B_6h, B_6h A_6h, A_6h A_0h")
    factors = {"factor1": ["A", "B"], "factor2": ["0h", "6h"]}
    assert f"factors={factors}" in cautions(read(text))["compound_labels"]
    assert read(text, factors=factors).criterion == pytest.approx(2.5)


def test_numbered_levels_in_a_factor_column(read):
    design = read(sdrf("Factor Value[agent]", "drug 1", "sham 1", "sham 2", "drug 2"))
    assert (design.labels[0], design.samples[0]) == (("drug", "sham"), ("s0", "s1"))


@pytest.mark.parametrize(
    "slides",
    ["t1 t2, t2 t3, t3 t1", "t1 Ref, t2 Ref", "wt_day1 ko_day1, wt_day2 ko_day2", "P11 P21"],
)
def test_times_are_not_samples(read, slides):
    design = read(targets(slides))
    assert {*design.problem.treatments} == {*slides.replace(",", "").split()}
    assert cautions(design).keys() <= {"compound_labels"}


def test_doubtful_numbers_get_a_warning_whose_advice_works(read, tmp_path, capsys):
    design = read(targets(LOOP))
    assert design.criterion == pytest.approx(17.5)
    assert "factors={'treatment': ['elm', 'oak']}" in cautions(design)["maybe_samples"]
    for options in (
        {"factors": {"treatment": ["elm", "oak"]}},
        {"factors": {"species": ["oak", "elm"]}},
        {"problem": Problem(["oak", "elm"], "all-pairs")},
        {"baselines": ["oak"]},
    ):
        design = read(targets(LOOP), **options)
        assert (design.criterion, design.samples[0]) == (pytest.approx(1 / 6), ("oak1", "elm1"))
    assert main(["evaluate", str(tmp_path / "layout"), "--no-search"]) == 0
    assert "give the factor treatment=elm,oak." in " ".join(capsys.readouterr().out.split())


def test_levels_match_part_of_a_label(read):
    text = targets("A_0h B_0h, B_6h A_6h, A_0h.2 B-6h-rep1")
    design = read(text, factors={"strain": ["A", "B"]})
    assert design.labels == (("A", "B"), ("B", "A"), ("A", "B"))
    assert "A_0h as A" in cautions(design)["partly_matched"]
    both = read(text, problem=factorial({"time": ["0h", "6h"], "strain": ["A", "B"]}))
    assert (both.labels[2], both.samples[2]) == (("0h_A", "6h_B"), ("A_0h.2", "B-6h-rep1"))
    longest = read(targets("wt_heat_1 wt_2"), problem=Problem(["wt", "wt_heat"], "all-pairs"))
    assert longest.labels == (("wt_heat", "wt"),)


@pytest.mark.parametrize("label", ["no_drug", "drug_sham", "drug_pool", "xxxxdrugs"])
def test_a_label_that_only_mentions_a_level_is_not_that_level(read, label):
    with pytest.raises(ValueError, match=label):
        read(targets(f"drug sham, sham {label}"), problem=Problem(["drug", "sham"], "all-pairs"))
    with pytest.raises(UnknownTreatments):
        read(targets("t1 t2, t2 t1_and_t2"), problem=Problem(["t1", "t2"], "all-pairs"))


@pytest.mark.parametrize("name", ["fish_no", "AnimalID", "Subject", "Replicate number"])
def test_an_identifier_is_not_a_factor(read, name):
    rows = ["a,Cy5,e,4", "a,Cy3,w,9", "b,Cy5,w,7", "b,Cy3,e,4", "c,Cy5,e,9", "c,Cy3,w,4"]
    design = read("\n".join([f"Array,Dye,Family,{name}", *rows]))
    assert (list(design.problem.factors), design.criterion) == (["Family"], pytest.approx(1 / 3))


def test_a_factor_that_no_slide_compares(read):
    as_sdrf = sdrf(
        "Factor Value[treatment]\tFactor Value[Organ]",
        *(f"{t}\t{o}" for o in ("leaf", "root") for t in ("drug", "sham", "sham", "drug")),
    )
    for text in ORGANS, as_sdrf, as_sdrf.replace("Factor Value[Organ", "Characteristics[Organ"):
        design = read(text)
        assert design.criterion == pytest.approx(1 / 4)
        assert "factor_columns=['treatment', 'Organ']" in cautions(design)["slide_factors"]
        for options in (
            {"factor_columns": ["treatment", "Organ"]},
            {"factors": {"agent": ["sham", "drug"], "organ": ["leaf", "root"]}},
        ):
            design = read(text, **options)
            np.testing.assert_allclose(design.variances, [np.inf, 0.5, 1])
            assert "cannot estimate its own effect" in str(internal(design).notes[0])


@pytest.mark.parametrize(
    ("cells", "order"),
    [
        ("yew,ash,birch,yew", "yew,ash,birch"),
        ("yew,wt,ash,yew", "wt,yew,ash"),
        ("input,anti-Q,anti-Z,anti-Q", "input,anti-Q,anti-Z"),
        ("1 day,2 hour,2 hour,30 minute", "30 minute,2 hour,1 day"),
        ("1 mM,50 µM,200nM,0", "0,200nM,50 µM,1 mM"),
        ("2 mg/kg,500 ug/kg", "500 ug/kg,2 mg/kg"),
        ("week 1,day 10,day 2,day 10", "day 2,week 1,day 10"),
    ],
)
def test_baselines(read, cells, order):
    design = read(sdrf("Factor Value[x]", *cells.split(",")))
    assert design.problem.factors["x"] == tuple(order.split(","))


def test_a_remark_in_brackets_may_hide_the_same_label(read):
    design = read(sdrf("Factor Value[x]", "Q7", "input", "Q7 (lot B)", "input"))
    assert "'Q7' and 'Q7 (lot B)'" in cautions(design)["lookalikes"]


def test_missing_values(read):
    rows = "Array,Dye,Line,Dose\n1,Cy5,a,0.5\n1,Cy3,b,2\n2,Cy5,b,NA\n2,Cy3,a,2\n"
    with pytest.raises(ValueError, match="line 4 has no level of Dose"):
        read(rows)
    assert "NA" in read(rows.replace("0.5", "EU").replace(",2\n", ",AS\n")).problem.treatments[-1]
    with pytest.raises(ValueError, match="line 3 has no treatment"):
        read("Cy3,Cy5\n1,2\nNA,1\n")
    design = read(sdrf("Sample Name\tFactor Value[x]", "->\twt", "->\tmt"))
    assert design.samples == (("s0", "s1"),)
    assert read("Cy3,Cy5,Sample.Cy3,Sample.Cy5\na,b,NA,x\n").samples == (("x", ""),)


@pytest.mark.parametrize("marker", ["", "->", "NA", "not available"])
def test_an_unknown_level_in_an_sdrf_is_in_no_effect(read, marker):
    cells = ["a\t1", "a\t2", "b\t1", "b\t2", "a\t1", "b\t1", "a\t2", f"b\t{marker}"]
    design = read(sdrf("Factor Value[line]\tFactor Value[dose]", *cells))
    assert design.problem.factors["dose"] == ("1", "2")
    assert design.criterion == pytest.approx(1 + 1 + 2)
    assert "Line 9: a level of dose is missing" in cautions(design)["unknown_levels"]


def test_one_sample_without_a_level_is_no_common_reference(read):
    design = read(sdrf("Factor Value[line]", "a", "b", "b", "->"))
    assert [note.code for note in internal(design).notes] == ["unknown_levels", "baselines"]
    assert design.criterion == pytest.approx(1)


def test_empty_cells_beside_one_level_are_its_absence(read):
    design = read(sdrf("Factor Value[agent]", "salt", "", "", "salt"))
    assert design.criterion == pytest.approx(1 / 2)
    assert "line 3" in cautions(design)["blank_level"]


@pytest.mark.parametrize("ending", ["wt #dye swap", "wt#swap", "wt\t# dye\tswap", 'wt # 5" slide'])
def test_trailing_comments(read, ending):
    assert read(f"Cy3\tCy5\nwt\tmt\nmt\t{ending}\n").labels == (("mt", "wt"), ("wt", "mt"))


def test_a_hash_that_belongs_to_a_label(read):
    assert read('Cy3\tCy5\nmt\t"wt #a"\n').labels == (("wt #a", "mt"),)
    assert read("Cy3\tCy5\nmt\tC#a\nC#a\tmt\n").labels == (("C#a", "mt"), ("mt", "C#a"))


def test_weights_and_swap_flags_are_not_dropped_in_silence(read):
    text = "Cy3,Cy5,Weight\na,b,4\nb,c,1\nc,a,1\n"
    assert "pair_variances" in cautions(read(text))["weights_unused"]
    design = read(text, pair_variances=[[1, 0.25, 1], [0.25, 1, 1], [1, 1, 1]])
    assert (design.criterion, cautions(design)) == (pytest.approx(4 / 3), {})
    flagged = "Test,Control,DyeSwap\na,b,N\na,b,Y\n"
    assert "swaps_unused" in cautions(read(flagged, red="Test", green="Control"))
    for options in {}, {"red": "Test", "green": "DyeSwap"}:
        with pytest.raises(ValueError, match="add the columns Cy3 and Cy5"):
            read(flagged, **options)


@pytest.mark.parametrize(
    "top",
    [
        "# Swap\tsays whether the test sample is in Cy5 and the control in Cy3 or not",
        "The mutant was labelled with Cy5 and the control with Cy3",
        "# dyes: Cy3 Cy5",
        "# The dyes of the test and the control\tCy5\tCy3",
    ],
)
def test_prose_is_not_a_header(read, top):
    with pytest.raises(ValueError, match=r"found no header.*'Array', 'Test', 'Control'"):
        read(f"# Key\n{'' if top[0] == '#' else '#'}{top}\nArray\tTest\tControl\n1\toak\telm\n")
    assert read(f"{top}\nCy5\tCy3\noak\telm\n").labels == (("oak", "elm"),)


def test_a_data_table_is_not_a_layout(read):
    with pytest.raises(ValueError, match="found no header"):
        read("ID_REF,Cy3_SIGNAL,Cy5_SIGNAL\n1,310,438\n2,820,410\n")
    spots = "".join(f"g{k},{311 * k},{97.5 * k}\n" for k in range(1, 13))
    for header in "Gene,Cy3,Cy5\n", "Name,Green,Red\n":
        with pytest.raises(ValueError, match="holds measurements"):
            read(header + spots)
    assert read("Cy3,Cy5\n" + "".join(f"{2 * k},{2 * k + 1}\n" for k in range(12))).n_slides == 12
