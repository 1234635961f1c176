import asyncio
from contextlib import closing

from onboard import record
from onboard.config import OnboardConfig, RadioConfig
from onboard.fleet import FleetClient
from onboard.outbox import Outbox
from onboard.uplink import Uplink
from trainlink import wire
from wayside.config import WaysideConfig
from wayside.daemon import Wayside
from wayside.inbox import Inbox


def test_an_upload_that_is_broken_off_goes_on_where_it_stopped(tmp_path, monkeypatch):
    config = OnboardConfig("t1", "test", (1,), (RadioConfig("lo", "127.0.0.1", "127.0.0.1"),))
    trip = bytes(range(256)) * 400
    (tmp_path / "20260101T000000.0Z.jsonl").write_bytes(trip)
    inbox, received = Inbox(tmp_path / "inbox"), []
    put = inbox.put
    monkeypatch.setattr(inbox, "put", lambda piece: received.append(piece.data) or put(piece))

    async def scene():
        uplink = Uplink(config, print, lambda messages: [client.hear(m.payload) for m in messages])
        uplink.use(wire.Paths((0,)))
        outbox = Outbox(tmp_path, record.Header("t1", "map", config.settings), 120)
        client = FleetClient(uplink.link, print, list, outbox, None)
        for done in (lambda: len(received) > 30, lambda: not outbox.oldest()):
            assert not inbox.whole()
            with closing(Wayside(WaysideConfig(("127.0.0.1",)), tmp_path)) as wayside:
                wayside._fleet._keeper.inbox = inbox  # A store would start mapping these bytes.
                for _ in range(2000):
                    if done():
                        break
                    uplink.probe(0)
                    uplink.link.flush()
                    await asyncio.sleep(0.01)

    asyncio.run(scene())
    assert [path.read_bytes() for path in inbox.whole()] == [trip]
    assert len(b"".join(received)) < len(trip) * 1.05
