"""Control messages that leave by one path at one moment share a frame."""

import pytest
from msgspec.structs import replace

from tests.trainlink.test_session import offer, pair
from tests.trainlink.test_wire_version_2 import FRAME, HEADER
from trainlink.protocol import wire, wire_v2
from trainlink.protocol.bundling import MAX_BUNDLE_BYTES, bundle, unbundle
from trainlink.protocol.wire import Kind, Message, Paths


def waiting(*payloads, paths=Paths((0,))):  # noqa: B008
    train, wayside = pair(paths)
    for payload in payloads:
        offer(train, payload, 2.0)
    return train.poll(2.0), wayside


def payloads_of(frame):
    return [each.message.payload for each in unbundle(frame)]


def test_each_message_but_the_last_has_its_length_on_the_wire():
    second = replace(FRAME, sequence=7, message=Message(8, 9, b"yz"), echo_us=0, acks=())
    frame = replace(FRAME, bundled=(second,))
    messages = "01 08 0009 00000006 0007 0000 0001 78", "01 08 0009 00000007 0007 0000 ffff 797a"
    data = HEADER + bytes.fromhex(" ".join(messages))
    assert (wire_v2.encode(frame), wire_v2.decode(data, "t1")) == (data, frame)


@pytest.mark.parametrize(
    "messages",
    [
        "01 08 0009 00000006 0007 0000 0001 78",
        "01 08 0009 00000006 0007 0000 0009 78",
        "02 08 0009 00000006 0007 0000 0001 78 01 08 0009 00000007 0007 0000 ffff 79",
    ],
    ids=["no last message", "a length beyond the end", "bulk"],
)
def test_a_broken_bundle_is_garbage(messages):
    with pytest.raises(wire.GarbageError):
        wire_v2.decode(HEADER + bytes.fromhex(messages), "t1")


def test_a_bundle_delivers_every_message_in_order_and_one_frame_answers_them():
    frames, wayside = waiting(b"a", b"b", b"c")
    [(path, frame)] = bundle(frames, lambda _: True)
    arrived = unbundle(wire_v2.decode(wire_v2.encode(frame), "t1"))
    assert [wayside.receive(each, path, 2.0)[0].payload for each in arrived] == [b"a", b"b", b"c"]
    [(_, answer)] = wayside.poll(2.0)
    assert len(answer.acks) == 3


def test_a_bundle_fits_the_smallest_mtu():
    frames, _ = waiting(*[bytes(400)] * 5)
    bundles = [frame for _, frame in bundle(frames, lambda _: True)]
    assert [len(unbundle(each)) for each in bundles] == [2, 2, 1]
    assert max(len(wire_v2.encode(each)) for each in bundles) <= MAX_BUNDLE_BYTES


def test_only_a_path_that_speaks_version_2_gets_bundles():
    frames, _ = waiting(b"a", b"b", paths=Paths((0, 1)))
    sent = [(path, payloads_of(frame)) for path, frame in bundle(frames, lambda path: path == 1)]
    assert sorted(sent) == [(0, [b"a"]), (0, [b"b"]), (1, [b"a", b"b"])]


def test_bulk_travels_alone():
    control = replace(FRAME, echo_us=0, acks=())
    frames = [(0, control), (0, replace(control, kind=Kind.BULK)), (0, control)]
    assert bundle(frames, lambda _: True) == frames
