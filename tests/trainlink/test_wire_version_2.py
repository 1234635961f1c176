import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from trainlink.protocol import wire, wire_v2
from trainlink.protocol.wire import Frame, Kind, Message, Paths

FRAME = Frame(
    Kind.CONTROL, "t1", 1, 2, Paths((3,), (0, 7)), 3, 4, (5,), 6, 7, Message(8, 9, b"x"), True
)
HEADER = bytes.fromhex(
    "02 01 1230700000 0000000000000001 0000000000000002"
    "0000000000000003 0000000000000004 01 00000005"
)
VERSION_2 = HEADER + bytes.fromhex("01 08 0009 00000006 0007 0000 ffff 78")


def test_version_2_of_the_wire_format_stays_as_it_is():
    assert wire_v2.encode(FRAME) == VERSION_2
    assert wire_v2.decode(VERSION_2, "t1") == FRAME


@pytest.mark.parametrize(("follows", "order"), [(3, "0003"), (0, "ffff")])
def test_an_ordered_message_names_the_one_before_it_and_its_hold(follows, order):
    frame = replace(FRAME, message=Message(8, 9, b"x", hold_ms=100), follows=follows)
    data = HEADER + bytes.fromhex(f"01 08 0009 00000006 0007 {order} ffff 0064 78")
    assert (wire_v2.encode(frame), wire_v2.decode(data, "t1")) == (data, frame)


def test_a_frame_that_only_answers_is_its_header():
    answer = replace(FRAME, kind=Kind.ACK, sequence=0, lifetime_ms=0, message=Message())
    assert wire_v2.encode(answer) == HEADER
    assert wire_v2.decode(HEADER, "t1") == answer


@given(st.permutations(range(8)), st.integers(1, 8), st.integers(0, 7))
def test_eight_paths_keep_their_order(numbers, carrying, spare):
    paths = Paths(tuple(numbers[:carrying]), tuple(numbers[carrying : carrying + spare]))
    assert wire_v2.decode(wire_v2.encode(replace(FRAME, paths=paths)), "t1").paths == paths


@given(st.integers(0, len(VERSION_2)), st.binary(max_size=4), st.integers(0, len(VERSION_2)))
def test_damaged_bytes_are_garbage_or_exactly_one_frame(at, noise, length):
    data = (VERSION_2[:at] + noise + VERSION_2[at + len(noise) :])[:length]
    try:
        frame = wire_v2.decode(data, "t1")
    except wire.GarbageError:
        return
    assert wire_v2.encode(frame) == data


def test_version_1_names_only_the_paths_that_it_knows():
    assert wire.decode(wire.encode(FRAME)).paths == Paths((0,))
