"""The files of GEO and of SDRF-Proteomics."""

import contextlib
import csv
import gzip
import io
import tarfile
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import read_layout, to_dataframe
from pairdesign._base.public import internal
from pairdesign._files.table import source, stream

# A loop on a 2x2. The second and fourth samples have Cy5 in channel 1.
CELLS = [("wt", "0 h"), ("wt", "6 h"), ("ko", "6 h"), ("ko", "0 h")]
SLIDES = (("wt_6 h", "wt_0 h"), ("wt_6 h", "ko_6 h"), ("ko_0 h", "ko_6 h"), ("ko_0 h", "wt_0 h"))


def fields(number):
    found = [("title", f"hyb {number}"), ("geo_accession", f"GSM{number}")]
    for channel in 1, 2:
        genotype, time = CELLS[(number + channel - 1) % 4]
        tags = [f"genotype: {genotype}", f"time: {time}", "tissue: leaf"]
        found.append((f"source_name_ch{channel}", f"leaf, {genotype}, µ"))
        found += [(f"characteristics_ch{channel}", tag) for tag in tags[:: 1 - 2 * (number == 3)]]
        found.append((f"label_ch{channel}", ("Cyanine-5", "cy3")[(number + channel) % 2]))
        found.append((f"label_protocol_ch{channel}", "Cy3 or Cy5"))
    return found


SAMPLES = [fields(number) for number in range(4)]
TABLE = "ID_REF\tVALUE\tCy3\tCy5\n1\t0.5\t310\t438\n"


def soft(samples):
    text = "^PLATFORM = GPL1\n!platform_table_begin\nID\n1\n!platform_table_end\n"
    for number, own in enumerate(samples):
        lines = "".join(f"!Sample_{key} = {value}\n" for key, value in own)
        text += f"^SAMPLE = GSM{number}\n{lines}!sample_table_begin\n{TABLE}!sample_table_end\n"
    return text


def matrix(samples):
    rows = [
        "!Sample_" + row[0][0] + "".join(f'\t"{v}"' for _, v in row)
        for row in zip(*samples, strict=True)
    ]
    return '!Series_title\t"x"\n\n' + "\n".join(rows) + f"\n!series_matrix_table_begin\n{TABLE}"


def phenotypes(samples):
    keys = [key for key, _ in samples[0]]
    header = [f"{key}.{n}" if (n := keys[:k].count(key)) else key for k, key in enumerate(keys)]
    text = io.StringIO()
    rows = [[f"GSM{k}", *(value for _, value in own), "leaf"] for k, own in enumerate(samples)]
    csv.writer(text).writerows([["", *header, "tissue:ch1"], *rows])
    return text.getvalue()


def two_channels(*slides):
    """Describe samples by the source and characteristics of channels 1 (Cy5) and 2."""
    return soft(
        [
            (f"{key}_ch{channel}", value)
            for channel, (name, *tags) in enumerate(pair, 1)
            for key, value in [
                ("source_name", name),
                ("label", f"Cy{7 - 2 * channel}"),
                *(("characteristics", tag) for tag in tags),
            ]
        ]
        for pair in slides
    )


def codes(design):
    return {note.code for note in internal(design).notes}


@pytest.mark.parametrize("form", [soft, matrix, phenotypes])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_geo(read, form, encoding, pack):
    design = read(pack(form(SAMPLES).encode(encoding)))
    assert (design.labels, design.criterion) == (SLIDES, pytest.approx(2.5))
    table = to_dataframe(design)
    assert table["geo_accession"].tolist() == ["GSM0", "GSM1", "GSM2", "GSM3"]
    assert table["source name.Cy5"][0] == "leaf, wt, µ"


def test_geo_lines_may_cross_chunks(read, monkeypatch):
    text = soft(SAMPLES).replace("\n", "\r\n")
    expected = soft(SAMPLES).splitlines().index("^SAMPLE = GSM3") + 1
    for size in range(30, 40):
        monkeypatch.setattr(source, "_CHUNK", size)
        assert read(text).labels == SLIDES
        with pytest.raises(ValueError, match=f"line {expected} has no treatment"):
            read(soft([*SAMPLES[:3], [("label_ch1", "Cy3"), ("label_ch2", "Cy5")]]))


def test_geo_data_tables_are_never_held(tmp_path, monkeypatch):
    path = tmp_path / "large.gz"
    rows = b"probe" + b"\t0.12345" * 100 + b"\n"
    path.write_bytes(gzip.compress(matrix(SAMPLES).encode()) + gzip.compress(rows * 10_000) * 10)
    read_layout(path)
    tracemalloc.start()
    try:
        assert read_layout(path).labels == SLIDES
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20  # of 77 MiB
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(stream, "MAX_STREAMED", 2**24)
    with pytest.raises(ValueError, match="more than the limit"):
        read_layout(path)
    path.write_bytes(gzip.compress(rows * 10_000) * 10)
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        read_layout(path)


def test_geo_reference_described_in_other_terms(read):
    embryo = ("whole embryos, labeled with Cyanine-3 (green).", "strain: B6", "age: 17 d")
    cells = [("cells", f"line: {line}", "strain: 129") for line in ("plain", "plain", "fused")]
    design = read(two_channels(*((own, embryo) for own in cells)))
    assert design.problem.treatments == ("fused", "plain", "whole embryos")
    assert design.criterion == pytest.approx(1 / 2 + 1)


def test_geo_sources_are_the_treatments_if_no_characteristic_is(read):
    slides = [
        ((f"drug, rep {k}", f"sex: {sex}"), (f"sham, rep {k}", f"sex: {sex}"))
        for k, sex in enumerate("ffmm", 1)
    ]
    design = read(two_channels(*slides))
    assert (design.problem.treatments, design.criterion) == (("sham", "drug"), pytest.approx(0.25))
    assert "slide_factors" in codes(design)
    design = read(two_channels(*slides), factor_columns=["treatment", "sex"])
    assert design.problem.treatments == ("sham_f", "sham_m", "drug_f", "drug_m")


def test_geo_measurements_and_identifiers_are_not_factors(read):
    slides = [
        ((f"T{k}", f"state: {'ab'[k % 2]}; age: {40 + k}; patient: {k // 2}"), ("Universal RNA",))
        for k in range(8)
    ]
    design = read(two_channels(*slides))
    assert design.problem.treatments == ("a", "b", "Universal RNA")


def test_geo_tags_that_only_some_channels_have(read):
    chip = [(("ChIP", f"antibody: {name}"), ("Input DNA",)) for name in ("H3", "H4")]
    assert read(two_channels(*chip)).problem.factors == {"antibody": ("Input DNA", "H3", "H4")}
    some = [
        (("x", f"state: {'ab'[k % 2]}", *[f"dead: {k // 3}"] * (k > 1)), ("Ref",)) for k in range(6)
    ]
    assert list(read(two_channels(*some)).problem.factors) == ["state"]
    times = [(("x", f"time: {k} h"), ("y", "time: 0 h")) for k in range(1, 7)]
    assert len(read(two_channels(*times)).problem.factors["time"]) == 7


def test_geo_doubts(read):
    text = two_channels([["oak"], ["elm"]])
    odd = text.replace("Cy5", "x").replace("Cy3", "y")
    assert "dyes_unclear" in codes(read(odd))
    assert read(odd, red="y", green="x").labels == (("elm", "oak"),)
    assert "one_channel" in codes(read(text + "^SAMPLE = b\n!Sample_source_name_ch1 = oak\n"))


def miniml_archive():
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("GSE1_family.xml"))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((f([s[:8] for s in SAMPLES]), "one channel each") for f in (soft, matrix, phenotypes)),
        ("^DATASET = GDS1\n!dataset_title = x\n", "download the series matrix"),
        ('<?xml version="1.0"?>\n<MINiML xmlns="x">', "MINiML.*download the series matrix"),
        (miniml_archive(), "MINiML"),
        (gzip.compress(soft(SAMPLES).encode())[:-20], "cut short"),
        (matrix(SAMPLES).replace('\t"cy3"\n', "\n"), "line 15 has 3 values for 4 samples"),
    ],
    ids=lambda value: ascii(value)[1:15] if isinstance(value, str) else "gzip",
)
def test_geo_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def silac(*runs):
    """Write runs given as (heavy source, light source, fraction, technical replicate)."""
    rows = [
        "source name\tassay name\tcomment[label]\tcomment[label]\tcomment[data file]\t"
        "comment[fraction identifier]\tcomment[technical replicate]\tfactor value[compound]"
    ]
    for number, (*sources, fraction, repeat) in enumerate(runs):
        for mass, name in zip(("heavy", "light", "medium"), sources, strict=False):
            labels = f"AC=PRIDE:1;NT=SILAC {mass} R:13C(6)\tNT=SILAC {mass} K;AC=PRIDE:2"
            rest = f"r{number}.raw\t{fraction}\t{repeat}\t{name[:4]}"
            rows.append(f"{name}\trun {number} {mass}\t{labels}\t{rest}")
    return "#file_format=SDRF\n" + "\n".join(rows)


FRACTIONS = [(*pair, k, 1) for k in (1, 2, 3) for pair in (("drug1", "sham1"), ("sham2", "drug2"))]


def test_fractions_of_a_mixture_are_one_comparison(read):
    design = read(silac(*FRACTIONS))
    assert design.labels == (("drug", "sham"), ("sham", "drug"))
    assert to_dataframe(design)["comment[data file]"][0] == "r0.raw; r2.raw; r4.raw"
    for repeat in 1, 2:
        again = read(silac(*FRACTIONS, ("drug1", "sham1", 1, repeat)))
        assert again.samples == (*design.samples, ("drug1", "sham1"))
    named_by_row = read(silac(*((f"drug{k}", f"sham{k}", k, 1) for k in (1, 2, 3))))
    assert (named_by_row.n_slides, "fractions_assumed" in codes(named_by_row)) == (1, True)
    assert read(silac(*((f"drug{k}", f"sham{k}", 1, 1) for k in (1, 2, 3)))).n_slides == 3


def test_a_factor_may_have_two_columns(read):
    header = "source name,comment[label],comment[data file],factor value[drug],factor value[drug]"
    cells = ["a,x", "a,y", "a,y", "b,y", "b,y", "b,x", "b,x", "a,x"]
    rows = [f"s,SILAC {('heavy', 'light')[k % 2]},{k // 2}.raw,{c}" for k, c in enumerate(cells)]
    design = read("\n".join([header, *rows]))
    assert (list(design.problem.factors), design.criterion) == (
        ["drug", "drug 2"],
        pytest.approx(2.5),
    )


def test_other_numbers_of_labels(read):
    three = silac(("drug", "sham", "half", 1, 1))
    with pytest.raises(ValueError, match="heavy, light, medium, but a comparison has two"):
        read(three)
    design = read(three, red="SILAC medium", green="light")
    assert (design.labels, "labels_skipped" in codes(design)) == ((("half", "sham"),), True)
    with pytest.raises(ValueError, match="no run compares two samples"):
        read(silac(("drug", 1, 1), ("sham", 1, 1)))


@given(
    st.sampled_from([soft(SAMPLES), matrix(SAMPLES), phenotypes(SAMPLES), silac(*FRACTIONS)]),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 40), st.text('\t\n"=:;,#^!12NA', max_size=3))
    ),
)
def test_damage_is_read_or_explained(tmp_path_factory, text, edits):
    for where, length, new in edits:
        place = int(where * len(text))
        text = text[:place] + new + text[place + length :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(ValueError):
        design = read_layout(path)
        assert len(to_dataframe(design)) == design.n_slides
