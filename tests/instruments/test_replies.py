import io
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.instruments import replies

payloads = st.lists(st.binary(min_size=8, max_size=8) | st.just(b"\n" * 8), min_size=1).map(
    b"".join
)


def block_after_hash(payload, width):
    length = str(len(payload)).zfill(width)
    return (f"{len(length)}{length}" if width else "0").encode() + payload


@given(payloads, st.integers(0, 9), st.binary(max_size=4), st.sampled_from([32, 64]))
def test_a_block_is_bit_exact_and_what_follows_is_left(payload, width, rest, bits):
    stream = io.BytesIO(block_after_hash(payload, width) + rest)
    numbers = replies.parse_block(stream.read, len(payload) * 8 // bits, bits)
    assert numbers.tobytes() == payload
    assert stream.read() == rest


@given(payloads, st.integers(0, 9), st.data())
def test_a_block_cut_anywhere_is_refused(payload, width, data):
    block = block_after_hash(payload, width)
    cut = data.draw(st.integers(0, len(block) - 1))
    with pytest.raises(ValueError, match="block"):
        replies.parse_block(io.BytesIO(block[:cut]).read, len(payload) // 8, 64)


@given(st.binary(max_size=40), st.integers(1, 3))
def test_any_bytes_give_the_asked_count_or_a_value_error(data, count):
    with suppress(ValueError):
        assert len(replies.parse_block(io.BytesIO(data).read, count, 64)) == count


def test_a_huge_length_is_refused_before_its_payload_is_awaited():
    stream = io.BytesIO(b"9999999999payload")
    with pytest.raises(ValueError, match="999999999 bytes.*REAL,64 take 16"):
        replies.parse_block(stream.read, 2, 64)
    assert stream.read() == b"payload"


def test_a_block_holds_little_endian_floats():
    stream = io.BytesIO(b"216" + struct.pack("<2d", 28e9, -0.5))
    assert replies.parse_block(stream.read, 2, 64).tolist() == [28e9, -0.5]


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from([",", ", ", "],["]))
def test_text_numbers_round_trip(values, separator):
    text = separator.join(map(repr, values))
    np.testing.assert_array_equal(replies.parse_text_numbers(text, len(values)), values)


@pytest.mark.parametrize("text", ["1,2", "1,2,3,4", "1,,3", "1,x,3", ""])
def test_text_with_the_wrong_count_or_a_bad_field_is_refused(text):
    with pytest.raises(ValueError, match="numbers"):
        replies.parse_text_numbers(text, 3)


@pytest.mark.parametrize(
    ("text", "value"), [("+1", 1), ("+1.00000000000E+009", 1e9), ("-.5", -0.5), ("201.", 201)]
)
def test_numbers_in_every_style(text, value):
    assert replies.parse_number(text) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1,5", "1_0", "\xa51", "²"])
def test_what_is_not_a_finite_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        replies.parse_number(text)


@pytest.mark.parametrize(
    ("text", "code"),
    [('+0,"No error"', 0), ("0, No error", 0), ("0", 0), ('-113,"Undefined, header"', -113)],
)
def test_error_entries_of_every_family(text, code):
    assert replies.parse_error_code(text) == code
