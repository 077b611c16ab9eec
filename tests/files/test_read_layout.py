"""Layouts as other programs write them, and as people save them."""

import csv
import io
import pickle
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, read_layout
from pairdesign._files.meaning.matching import UnknownTreatments
from pairdesign._files.table.source import MAX_BYTES
from pairdesign._model.problem import restated

from internals import notes_of

TARGETS = "Slide\tCy3\tCy5\tNotes\n1\t00\tNA\t\n2\tNA\tb7 +\tx\n3\tb7 -\tmüt\t\n4\tb7 +\t00\t\n"
SLIDES = (("NA", "00"), ("b7 +", "NA"), ("müt", "b7 -"), ("00", "b7 +"))
MAANOVA = """Array,Dye,Line,Feed,Sample,Date
A,Cy5,I,hi,1,May
A,Cy3,I,lo,2,May
B,Cy3,per,lo,3,May
B,Cy5,I,lo,2,May
C,Cy5,per,lo,3,June
D,Cy5,per,hi,4,June
C,Cy3,per,hi,4,June
D,Cy3,I,hi,1,June
"""
FUSED = "Cy5,Cy3\nP11wt,Pool\nP11_mt,Pool\nmt.P21,P11wt\np21 WT,P21mt\n"
AGES = {"age": ["P11", "P21"], "genotype": ["wt", "mt"]}


def notes(design):
    return " ".join(notes_of(design))


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def repacked(data, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


HEADER, *BODY = TARGETS.splitlines(keepends=True)
SAVED = {
    **{name: TARGETS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: TARGETS.encode(name) for name in ("utf-16-le", "cp1252")},
    **{f"delimiter {gap!r}": TARGETS.replace("\t", gap) for gap in (",", ";", "|", " ,  ")},
    **{
        f"line end {end!r}": TARGETS.replace("\n", end)
        for end in ("\r\n", "\r", "\t\t\n", "\n\t\n\n")
    },
    "decomposed": TARGETS.replace("ü", "u\u0308"),
    "invisible": TARGETS.replace("b7 +\tx", "\u200bb7\u00a0+ \tx"),
    "header case": HEADER.upper() + "".join(BODY),
    "titles": 'Dye swap, red, green\n5" slides\n# Cy3\tCy5\nsep=;\n\n' + TARGETS,
    "bracketed title": "[Header]\n" + TARGETS,
    "commented header": "#" + TARGETS,
    "comments": TARGETS.replace("\n3\t", '\n# a "remark\n#9\tx\ty\t\n3\t'),
    "numbered with #": HEADER + "".join("#" + row for row in BODY),
    "header again": TARGETS.replace("\n3\t", f"\n{HEADER}3\t"),
    "footer": TARGETS + "Exported on Monday\n\x1a",
    "row names": HEADER + "".join(f"r{row[0]}\t{row}" for row in BODY),
    "wrapped header": TARGETS.replace("Slide", 'n\t"Slide\nnumber"')
    .replace("\n1", "\n1\t1")
    .replace("\n2", "\n2\t2")
    .replace("\n3", "\n3\t3")
    .replace("\n4", "\n4\t4"),
    "wrapped cell": TARGETS.replace("\tx", '\t"x\n# y" '),
    "kept from Excel": TARGETS.replace("00", '="00"'),
    "same header twice": TARGETS.replace("Notes", "Slide"),
    "marray": TARGETS.replace("Cy", "experiment Cy"),
    "red and green": TARGETS.replace("Cy3", "Green").replace("Cy5", "Red"),
    "heavy and light": TARGETS.replace("Cy3", "light").replace("Cy5", "heavy"),
    "both names": TARGETS.replace("Cy3", "Green (Cy3)").replace("Cy5", "Red (Cy5)"),
    "spaces": 'Cy3  Cy5\n00   NA\nNA   "b7 +"\n"b7 -" müt \n"b7 +" 00\n',
    "xlsx": workbook([["About"]], [["Title"], [], *(r.split("\t") for r in TARGETS.splitlines())]),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_it_was_saved(read, name):
    assert read(SAVED[name]).labels == SLIDES


@given(
    st.lists(
        st.tuples(*[st.sampled_from(["00", "0", "NA", "a,b", "c;d", 'e"', "1,5", "x y"])] * 2)
    ),
    st.sampled_from("\t,;"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_whatever_csv_writes(tmp_path_factory, slides, delimiter, quoting, encoding):
    slides = [*slides, ("a", "b")]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    with open(path, "w", encoding=encoding, newline="") as stream:
        csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows(
            [("Cy5", "Cy3"), *slides]
        )
    assert read_layout(path).labels == tuple(slides)


def test_guesses_are_noted(read):
    assert "Line 4 is not UTF-8" in notes(read(SAVED["cp1252"]))
    assert "Line 5: skipped as a comment" in notes(read(SAVED["comments"]))
    assert "Line 6: skipped" in notes(read(SAVED["footer"]))
    assert "heavy was taken as red" in notes(read(SAVED["heavy and light"]))
    assert read("Cy5,Cy3\nдикий,b\n".encode("cp1251"), encoding="cp1251").labels[0][0] == "дикий"
    assert read("Cy5,Cy3\n#1,b\nb,#1\n").labels == (("#1", "b"), ("b", "#1"))


def test_channels_named_by_option(read):
    assert read("after,before\nb,a\n", red="After", green="before").labels == (("b", "a"),)
    by_channel = MAANOVA.replace("Cy5", "x").replace("Cy3", "y")
    assert read(by_channel, red="x", green="y").labels == read(MAANOVA).labels


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Cy3,Cy5\n", "no rows under the header on line 1"),
        ("a,b\nx,y\n", "no header with the columns Cy3 and Cy5.*as red and green"),
        ("Cy3,Cy5\na,b\n,b\nb,a\n", "line 3 has nothing under 'Cy3'"),
        ("n\tCy3\tCy5\n1\ta\tb\n2 b a\n", "line 3 has nothing under"),
        ("Cy3,Cy5\na,b\n1,5,b\n", "line 3 has 3 cells"),
        ('Cy3,Cy5\n"a,b\nb,a\n', "line 2 has a quotation mark"),
        ('Cy3,Cy5\n"a,b\nb",a\n', "line 2 takes in the next line"),
        ("Cy3,Cy5,cy3\na,b,a\na,b,c\n", "'Cy3' more than once, and line 3 differs"),
        ("Cy3,Cy5\na,b\nCy5,Cy3\na,b\n", "line 3 starts a second table"),
        ("Cy3,Cy5\na,b\n#NAME?,b\n", "line 3 has the spreadsheet error #NAME"),
        ("Cy3,Cy5\na,a\n", "every channel holds 'a'"),
        ("Cy3,Cy5\né,ü\n".encode() + b"\xe9,a\n", "line 3 is not UTF-8, but other"),
        (MAANOVA.replace("D,Cy3,I,hi,1,June\n", ""), "'D' on line 7 has no green"),
        (MAANOVA + "A,Cy5,I,lo,2,May\n", "lines 2 and 10 give the same dye"),
        (MAANOVA + "A,Cy2,I,lo,2,May\n", "line 10 has the dye 'Cy2'"),
        (MAANOVA.replace("Cy5", "Cy3"), "not a two-colour layout"),
        (MAANOVA.replace("B,Cy3,per", "B,Cy3,"), "line 4 has no level of Line"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
        (b"\x89PNG\0\0\1", "not text"),
        (SAVED["xlsx"][:500], "damaged"),
        (repacked(SAVED["xlsx"], b"<sheetData>", b"<sheetData"), "damaged"),
        (workbook([["Cy3", "Cy5"], ["=A1", "b"]]), "line 2 has a formula with no saved value"),
        ('{"format_version": 1,\n}', "not valid JSON at line"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=lambda value: ascii(value)[1:25],
)
def test_what_is_wrong_is_named(read, content, message):
    with pytest.raises(ValueError, match="layout: .*" + message):
        read(content)


def test_size_limits(read, tmp_path):
    with open(tmp_path / "large", "wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        read_layout(tmp_path / "large")
    packed = io.BytesIO(SAVED["xlsx"])
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(MAX_BYTES))
    with pytest.raises(ValueError, match="64 MiB once unzipped"):
        read(packed.getvalue())
    with pytest.raises(ValueError, match="10,000,000 cells"):
        read("Cy3,Cy5" + ",x" * 10_000 + "\na,b" * 1001)
    with pytest.raises(ValueError, match="1,001,000 lines"):
        read("Cy3,Cy5" + "\na,b" * 1_001_001)
    with pytest.raises(ValueError, match="1,000 columns"):
        read("Cy3,Cy5" + ",x" * 999 + "\na,b")
    with pytest.raises(ValueError, match="limit of 4,096"):
        read("Cy3,Cy5\n" + "".join(f"a{k},b{k}\n" for k in range(2049)))


def test_workbooks(read):
    two = workbook([["Cy5", "Cy3"], ["a", "b"]], [["Cy5", "Cy3"], [1.0, 2.5]])
    with pytest.raises(ValueError, match="sheets 'S0', 'S1' each hold"):
        read(two)
    assert read(two, sheet="S1").labels == (("1", "2.5"),)
    book = openpyxl.load_workbook(io.BytesIO(two))
    book["S0"].sheet_state = "hidden"
    book["S1"]["A2"].number_format = "00"
    book["S1"]["B2"] = "=1+1"
    computed = repacked(saved(book), b"<v />", b"<v>2</v>")
    assert read(repacked(computed, b"<v></v>", b"<v>2</v>")).labels == (("01", "2"),)


def test_maanova(read):
    design = read(MAANOVA, baselines=["per", "lo"])
    assert dict(design.problem.factors) == {"Line": ("per", "I"), "Feed": ("lo", "hi")}
    assert design.labels[:2] == (("I_hi", "I_lo"), ("I_lo", "per_lo"))
    assert design.samples == (("1", "2"), ("2", "3"), ("3", "4"), ("4", "1"))
    assert design.criterion == pytest.approx(2.5)  # a loop: 3/4 + 3/4 + 1
    assert "Not taken as a factor: Date" in notes(design)
    assert "Baselines assumed: I for Line." in notes(read(MAANOVA, baselines={"feed": "LO"}))
    assert read(MAANOVA, factor_columns=["feed"]).labels[:2] == (("hi", "lo"), ("lo", "lo"))
    swapped = read(MAANOVA, factors={"feed": ["lo", "hi"], "line": ["per", "I"]})
    assert swapped.labels[0] == ("hi_I", "lo_I")
    assert read("Array,Dye,Sample\n1,Cy5,1\n1,Cy3,2\n").labels == (("1", "2"),)


def test_maanova_sample_0_is_the_reference(read):
    rows = "Array,Dye,Line,Sample\nA,Cy3,a,0\nA,Cy5,a,1\nB,Cy3,a,0\nB,Cy5,b,2\n"
    assert read(rows).labels == (("a", "0"), ("b", "0"))
    assert read(rows, references=[]).labels == (("a", "a"), ("b", "a"))
    assert read(rows + "C,Cy3,a,3\nC,Cy5,b,4\n").labels == (("a", "0"), ("b", "0"), ("b", "a"))
    assert read("Array,Dye,Sample\n1,Cy5,1\n1,Cy3,0\n2,Cy5,2\n2,Cy3,0\n").problem.effects == (
        "2-1",
    )


def sdrf(columns, *slides):
    rows = [f"Source Name\tTerm Source REF\tTerm Source REF\t\tLabel\tAssay Name\t{columns}"]
    for number, pair in enumerate(slides):
        for dye, cells in zip(("Cy5", "Cy3"), pair, strict=True):
            rows.append(f"s{len(rows)}\t\t\t\t{dye}\th{number}\t{cells}")
    return "\n".join(rows) + "\n\t\t\n"


def test_sdrf(read):
    both = "Factor Value [diet]\tFactor Value[ploidy]"
    cells = ["fish\t2n", "fish\t3n", "soy \t2n", "soy\t3n"]
    for reference, label in ("reference\treference", "reference"), ("\t", "s2"):
        text = sdrf(both, *((cell, reference) for cell in cells))
        for number in "468":
            text = text.replace(f"s{number}\t", "s2\t")
        design = read(text)
        assert design.problem.treatments == ("fish_2n", "fish_3n", "soy_2n", "soy_3n", label)
        assert design.criterion == pytest.approx(2 + 2 + 4)
        assert design.samples[1] == ("s3", "s2")
    for order in 1, -1:
        header, salt, none = (
            "\t".join(pair[::order])
            for pair in (("Factor Value[agent]", "Factor Value[dose]"), ("salt", "9"), ("none", ""))
        )
        assert read(sdrf(header, (salt, none))).problem.effects == ("agent[salt-none]",)
    timed = sdrf("Factor Value[time]\tUnit[time unit]", ("1\thour", "1\tday"))
    assert read(timed).labels == (("1 hour", "1 day"),)


def test_an_sdrf_pool_of_treatments_is_a_reference(read):
    rows = ["Source Name,Extract Name,Label,Hybridization Name,Factor Value[sex]"]
    for slide, sex in enumerate("fm"):
        rows += [
            f"{sex}1,x{sex},Cy5,{slide},{sex}",
            f"f2,mix,Cy3,{slide},f",
            f"m2,mix,Cy3,{slide},m",
        ]
    design = read("\n".join(rows))
    assert (design.labels, design.criterion) == ((("f", "mix"), ("m", "mix")), pytest.approx(2))


def test_columns_beside_the_channels(read):
    varying = "Cy3,Cy5,RIN.Cy3,RIN.Cy5\nx,y,9.0,5.0\ny,x,2.5,9.0\n"
    assert read(varying).problem.treatments == ("x", "y")
    assert read(varying.replace("5.0", "#N/A")).labels == read(varying).labels
    with pytest.raises(ValueError, match="line 2 has the spreadsheet error #N/A"):
        read(varying.replace("5.0", "#N/A"), factor_columns=["RIN"])
    with_rin = read(varying, factor_columns=["treatment", "RIN"])
    assert with_rin.labels == (("y_5.0", "x_9.0"), ("x_9.0", "y_2.5"))
    crossed = "Cy3 age,Cy5 age,Cy3 sex,Cy5 sex\n2,10,f,f\n10,10,f,m\n10,2,m,m\n"
    assert dict(read(crossed).problem.factors) == {"age": ("2", "10"), "sex": ("f", "m")}


def test_given_factors_are_matched_to_labels(read):
    design = read(FUSED, factors=AGES, weights=(1, 2), dye_effect=True)
    slides = [("P11_wt", "Pool"), ("P11_mt", "Pool"), ("P21_mt", "P11_wt"), ("P21_wt", "P21_mt")]
    assert list(design.labels) == slides
    assert (design.problem.weights.tolist(), design.problem.dye_effect) == ([1, 1, 2], True)
    assert "common reference, which no effect involves: Pool" in notes(design)
    with pytest.raises(ValueError, match=r"'P21tw' on line 6 \(did you mean 'P21_"):
        read(FUSED + "P21tw,Pool\n", factors=AGES)
    with pytest.raises(UnknownTreatments):
        read(FUSED + "Liver,Pool\n", factors=AGES)
    assert read(FUSED + "Liver,Pool\n", factors=AGES, references=["Pool", "Liver"]).n_slides == 5
    with pytest.raises(ValueError, match="'111' on line 2 could be 1_11 or 11_1"):
        read("Cy3,Cy5\n111,1_1\n", factors={"a": ["1", "11"], "b": ["1", "11"]})


def test_without_factors(read):
    text = "Cy3,Cy5\nRef,wt\nRef,ko\nRef,het\n"
    assert read(text).criterion == pytest.approx(3 * 1 + 3 * 2)
    assert read(text, references=["Ref"]).criterion == pytest.approx(3 * 2)
    assert read(text, baselines=["ko"]).problem.effects == ("treatment[wt-ko]", "treatment[het-ko]")
    assert read(text, effect_weights={"het-wt": 2}).criterion == pytest.approx(11)
    assert read(text, variance_ratios=[1] * 4).criterion == pytest.approx(27)
    with pytest.raises(ValueError, match="did you mean 'het'"):
        read(text, baselines=["hett"])


def test_missing_combinations(read):
    def layout(*cells):
        rows = [f"{k},Cy5,{a}\n{k},Cy3,{cells[k - 1]}" for k, a in enumerate(cells)]
        return "Array,Dye,A,B\n" + "\n".join(rows)

    corner = layout("a,x", "a,y", "b,x")
    assert read(corner).problem.lost_effects == ("A[b-a]:B[y-x]",)
    assert read(corner, factors={"A": ["a", "b"], "B": ["x", "y"]}).inestimable == (
        "A[b-a]:B[y-x]",
    )
    assert read(corner, max_order=1).inestimable == ()
    no_baseline = read(layout("b,y", "wt,y", "b,none"))
    assert len(no_baseline.problem.effects) == 3
    assert "No factorial was assumed" in notes(no_baseline)


def test_levels_are_in_an_order_that_rows_do_not_change(read):
    levels = ["10", "2,5", "-1", "control", "2"]
    rows = [f"{k};Cy5;{a}\n{k};Cy3;{levels[k - 1]}\n" for k, a in enumerate(levels)]
    for order in rows, rows[::-1]:
        design = read("Array;Dye;Dose\n" + "".join(order))
        assert design.problem.factors["Dose"] == ("control", "-1", "2", "2,5", "10")


def test_slides_for_a_given_problem(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(FUSED, encoding="utf-8")
    problem = factorial(AGES, references=["Pool"])
    assert read_layout(path, problem=problem).slides.tolist() == [[0, 4], [1, 4], [3, 0], [2, 3]]
    with pytest.raises(UnknownTreatments) as caught:
        read_layout(path, problem=factorial(AGES))
    assert pickle.loads(pickle.dumps(caught.value)).labels == ("Pool",)
    for given_problem, message in [
        (factorial(AGES, exclude=["P11_mt"], references=["Pool"]), "is excluded"),
        (Problem(["x", "y"], "all-pairs"), "none of its treatments"),
    ]:
        with pytest.raises(ValueError, match=message) as caught:
            read_layout(path, problem=given_problem)
        assert not isinstance(caught.value, UnknownTreatments)
    path.write_text("Cy5,Cy3\nX01,10\n1,11\n", encoding="utf-8")
    with pytest.raises(ValueError, match=r"'1' on line 3 \(did you mean '01'"):
        read_layout(path, problem=factorial((2, 2)))


def test_a_self_self_slide_informs_the_dye_effect_and_error_only(read):
    design = read("Cy3,Cy5\na,b\na,a\n")
    assert (design.criterion, design.error_df) == (pytest.approx(1), 1)
    assert Design(
        restated(design.problem, dye_effect=True), design.slides
    ).criterion == pytest.approx(2)
