"""Tables of contrasts and of pair variances."""

import numpy as np
import openpyxl
import pytest

from pairdesign._files.formats.contrasts import read_contrasts
from pairdesign._files.formats.pair_variances import read_pair_variances

CONTRASTS = "effect,00,NA,c,weight\nfirst,-1,1,,2.5\nrest,-1/2,-0.5,1,\n"
EFFECTS = {"first": [-1, 1, 0], "rest": [-0.5, -0.5, 1]}
LABELS = ["00", "NA", "c"]
SQUARE = ",00,NA,c\n00,,1.5,inf\nNA,1.5,,2\nc,inf,2,\n"
PAIRS = "first,second,variance\n00,NA,1.5\nc,00,inf\nNA,c,2\n"


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table").write_text(text, encoding=encoding)
        return tmp_path / "table"

    return write


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "text",
    [
        CONTRASTS,
        european(CONTRASTS),
        european(CONTRASTS).replace(";", "\t").replace("-", "−"),
        "Contrasts, second draft\n# by us\n\n" + CONTRASTS.replace("effect", ""),
        "#" + CONTRASTS,
        "Weight,00,NA,c,Effect,Notes\n2.5,-1,1,0,first,\n,-.5,-5e-1,1,rest,checked\n",
        ",first,rest\n00,-1,-0.5\nNA,1,-0.5\nc,0,1\nweight,2.5,\n",
    ],
)
def test_contrasts(file, text):
    assert read_contrasts(file(text, "utf-16")) == (LABELS, EFFECTS, {"first": 2.5})


def test_contrasts_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [None, *LABELS], ["first", -1, 1], ["rest", -0.5, -0.5, 1]:
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert read_contrasts(tmp_path / "c.xlsx") == (LABELS, EFFECTS, {})


def test_guesses_are_warned_of(file):
    for text, encoding, message in [
        (CONTRASTS + "Total,-1.5,0.5,1,\n", "utf-8", "Line 4: skipped as a row of totals"),
        (CONTRASTS + "#old,1,0,-1,\n", "utf-8", "Line 4: skipped as a comment"),
        ("# é\n" + CONTRASTS, "cp1252", "Line 1 is not UTF-8"),
        ("00 NA c\nfirst -1 1 0\nrest -.5 -.5 1\n", "utf-8", "as R writes them"),
    ]:
        with pytest.warns(UserWarning, match=message):
            assert read_contrasts(file(text, encoding))[:2] == (LABELS, EFFECTS)


def test_the_first_cell_settles_which_way_a_loop_runs(file):
    loop = ",x,y,z\na,1,-1,0\nb,0,1,-1\nc,-1,0,1\n"
    assert read_contrasts(file("effect" + loop))[0] == list("xyz")
    assert read_contrasts(file("Treatment" + loop))[0] == list("abc")
    with pytest.raises(ValueError, match="either could be the effects"):
        read_contrasts(file(loop))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CONTRASTS.replace("-1/2", "-0.33"), "'rest' on line 3 sum to 0.17"),
        (CONTRASTS.replace("-1/2", "nan"), "line 3 has 'nan' under '00', which is not a number"),
        (CONTRASTS.replace("-1/2", "1/0"), "not a number"),
        (CONTRASTS.replace("rest", "first"), "lines 2 and 3 both name 'first'"),
        (CONTRASTS.replace("NA", "c"), "line 1 names 'c' twice"),
        (CONTRASTS.replace("2.5", '"2,500"'), "decimal or thousands"),
        (european(CONTRASTS).replace("2,5", "2.500"), "decimal or thousands"),
        ("first,-1,1,0\nrest,2,-1,-1\n", "no header"),
        ("a,b,c\n1,-1,0\n0,1,-1\n", "needs a name in the first column"),
    ],
)
def test_bad_contrasts(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_contrasts(file(text))


@pytest.mark.parametrize(
    "text",
    [
        SQUARE,
        european(SQUARE),
        "Variances\ntreatment,C,na,00\n00,Inf,1.5,-\nNA,2\n",
        ",00,NA,c\n00,0\nNA,1.5,0\nc,inf,2,0\n",
        PAIRS,
        european(PAIRS).replace("1,5", "1,500"),
        PAIRS.partition("\n")[2],
        PAIRS + "NA,00,3/2\n",
        PAIRS.replace("c,00,inf", "*,*,forbidden"),
        "Variance,a,b,notes\n1.5,00,NA,\n2,*,*,a guess\ninf,00,c,\n",
    ],
)
def test_pair_variances(file, text):
    expected = [[0, 1.5, np.inf], [1.5, 0, 2], [np.inf, 2, 0]]
    np.testing.assert_array_equal(read_pair_variances(file(text), LABELS), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE.replace("NA,1.5", "NA,1.6"), "line 3 gives NA, 00 the variance 1.6, but line 2"),
        (SQUARE.replace(",c\n", ",d\n"), "line 1: unknown treatment 'd'"),
        (PAIRS.replace("NA,c,2\n", ""), r"no variance for 1 pair \(NA, c\)"),
        (PAIRS.replace("NA,c", "NA,d"), "line 4: unknown treatment 'd'"),
        (PAIRS.replace(",2", ",0"), "line 4 gives NA, c the variance 0"),
        (PAIRS.replace(",2", ","), "line 4 has '' under 'variance'"),
        (PAIRS.replace("variance", "sd"), "one named 'variance'"),
        (PAIRS + "*,*,-1\n", r"line 5 gives \*, \* the variance -1"),
    ],
)
def test_bad_pair_variances(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_pair_variances(file(text), LABELS)
