import msgspec
import pytest

from trainlink.protocol import daemon_messages, fleet
from trainlink.protocol.daemon_messages import Pause, Paused, RouteAnswer, RouteRequest
from trainlink.protocol.wire import OWN_CHANNEL, Message

KEY = bytes(32)
AS_RELEASE_0_2_SENT_THEM = [
    (Pause(), 2, b"pause"),
    (Paused(), 2, b"paused"),
    (
        RouteRequest("10.0.0.0/24", KEY, 1500),
        1,
        {"subnet": "10.0.0.0/24", "public_key": KEY, "path_mtu": 1500, "is_active": True},
    ),
    (RouteAnswer(KEY), 1, {"to_key": KEY, "refusal": None, "public_key": KEY, "peering": 0}),
    (fleet.Hello(1, {}, []), 0, {"type": "Hello", "number": 1, "reports": {}, "sound": []}),
]


@pytest.mark.parametrize(("said", "flow", "content"), AS_RELEASE_0_2_SENT_THEM)
def test_each_message_has_the_bytes_of_release_0_2(said, flow, content):
    payload = content if isinstance(content, bytes) else msgspec.msgpack.encode(content)
    assert daemon_messages.encode(said)[1:] == (flow, payload)
    assert daemon_messages.decode(Message(OWN_CHANNEL, flow, payload)) == said


@pytest.mark.parametrize("flow", range(4))
def test_anything_else_is_no_message(flow):
    assert daemon_messages.decode(Message(OWN_CHANNEL, flow, b"\x81\xa1a\x01")) is None
