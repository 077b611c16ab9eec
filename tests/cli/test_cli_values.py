import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign._cli import values


@pytest.mark.parametrize(
    ("words", "factors"),
    [
        (["3x4"], [3, 4]),
        (["3×4"], [3, 4]),
        (["3X4"], [3, 4]),
        (["3", "x", "4"], [3, 4]),
        (["12"], [12]),
        (["2^4"], [2] * 4),
        (["2^2x4"], [2, 2, 4]),
        (["2²×4"], [2, 2, 4]),
        (["2^12"], [2] * 12),
        (["dose=3"], {"dose": 3}),
        (["dose=00,NA", "drug=-,+"], {"dose": ["00", "NA"], "drug": ["-", "+"]}),
        (["a b= x=1 , é"], {"a b": ["x=1", "é"]}),
    ],
)
def test_factors(words, factors):
    assert values.parse_factors(words) == factors


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["2^13"], "8,192 treatments"),
        (["2^999999999"], "limit of 4,096"),
        (["999999999^999999999"], "limit of 4,096"),
        (["2^" + "9" * 5000], "too large"),
        (["1^999999999"], "1 level"),
        (["3x0"], "0 levels"),
        (["2^0"], "power of 0"),
        (["3x"], "cannot read"),
        (["3,4"], "cannot read"),
        (["3x4", "18"], "cannot read"),
        (["٣x4"], "cannot read"),
        (["3", "diet=low,high"], "no factor name"),
        (["a=x,y", "a=u,v"], "duplicate"),
        (["a=x,", "b=u,v"], "blank"),
        (["=x,y"], "blank"),
        (["a=x,\udcff"], "not text"),
        (["a=x,y\tz"], "control character"),
    ],
)
def test_bad_factors(words, message):
    with pytest.raises(ValueError, match=message):
        values.parse_factors(words)


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (values.numbers, "1, 1/3,.5,1e-3", [1, 1 / 3, 0.5, 0.001]),
        (values.number, "1e999999999", math.inf),
        (values.integer, "\x1c5", 5),
        (values.ratios, "a=1,b=1/2", {"a": 1, "b": 0.5}),
        (values.named_numbers, "mean(a,b)=2,x=y=3", {"mean(a,b)": 2, "x=y": 3}),
        (values.caps, "00=2,01=3", {"00": 2, "01": 3}),
        (values.sizes, "9,4-6,5,12-25:6", [4, 5, 6, 9, 12, 18, 24]),
    ],
)
def test_values(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (values.number, "1/0", "divides by zero"),
        (values.number, "1_0", "not a number"),
        (values.number, "ınf", "not a number"),
        (values.integer, "1.5", "not a whole number"),
        (values.named_numbers, "a=1,b", "NAME=NUMBER"),
        (values.named_numbers, "a=1,a=2", "duplicate"),
        (values.caps, "a=1.5", "not a whole number"),
        (values.pair, "a,b,c", "not a pair"),
        (values.sizes, "9-4", "does not rise"),
        (values.sizes, "4-9:0", "does not rise"),
        (values.sizes, "4-99999999999", "limit of 1,000,000"),
        (values.path, "two\nlines", "not a file name"),
        (values.path, "-", "--json"),
    ],
)
def test_bad_values(parse, text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)


PIECES = [*"0123x×^=,/-.:e ²a\n\0\x1c٣", "inf", "999999999", "9" * 5000]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_word_is_read_or_refused_in_one_short_line_of_our_own(text):
    def factors(word):
        return values.parse_factors([word])

    for parse in factors, values.ratios, values.caps, values.sizes, values.pair, values.path:
        try:
            parse(text)
        except ValueError as error:
            message = str(error)
        else:
            continue
        assert message.isprintable()
        assert len(message) < 400
        assert "int()" not in message
        assert "convert" not in message
