import asyncio

import msgspec
import pytest

from onboard.config import OnboardConfig
from onboard.link.uplink import Uplink
from tests.trainlink.test_routed import TRAIN
from tests.trainlink.test_session import meet
from trainlink.protocol.session import Session
from trainlink.protocol.wire import RELAYED_PATHS, Kind, Message, Paths
from trainlink.sockets.clock import now_s


@pytest.mark.parametrize("command", [Uplink.flush, lambda uplink: uplink.probe(RELAYED_PATHS[0])])
def test_a_command_leaves_retries_until_the_sockets_have_been_read(command):
    """On a busy host, each of an epoch's commands would retry messages whose answers have come."""

    async def run():
        uplink = Uplink(msgspec.convert(TRAIN, OnboardConfig), None, print, print)
        session, sent_s = uplink.session, now_s() - 0.03
        session.use(Paths((0,)))
        meet(session, Session("t1", 2), sent_s - 0.01)
        session.offer(Kind.CONTROL, Message(1, 1, b"a"), sent_s + 60)
        session.poll(sent_s)
        command(uplink)
        at_once = session.has_retried
        await asyncio.sleep(0.01)
        return at_once, session.has_retried

    assert asyncio.run(run()) == (False, True)
