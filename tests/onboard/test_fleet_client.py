import asyncio
from types import SimpleNamespace

from onboard.core import events
from onboard.fleet.client import FleetClient
from policies.maps.map_file import MAP_FILE
from tests.onboard.core.bench import SURVEYED
from trainlink.protocol import fleet
from trainlink.protocol.wire import Paths


def test_a_map_that_does_not_match_its_digest_is_fetched_again(tmp_path):
    true, kept, emitted = MAP_FILE.encode(SURVEYED), tmp_path / "map.json", []
    digest, downloads = fleet.digest_of(true), [true + b" ", true]

    def say(said, _now_s=None):
        if isinstance(said, fleet.Hello):
            answer = fleet.Bulletin(said.number, [], [], digest)
        else:
            answer = fleet.Piece(digest, said.offset, b"" if said.offset else downloads.pop(0))
        asyncio.get_running_loop().call_soon(client.hear, answer)

    async def scene():
        nonlocal client
        session = SimpleNamespace(paths=Paths((0,)), control_totals=(0, 0))
        link = SimpleNamespace(say=say, say_in_passing=say, session=session)
        uplink = SimpleNamespace(say=say, session=session, client=SimpleNamespace(link=link))
        client = FleetClient(uplink, emitted.append, list, None, kept)
        async with asyncio.timeout(60):
            while not kept.exists():
                await asyncio.sleep(0.01)
        client.close()

    client = None
    asyncio.run(scene())
    assert (kept.read_bytes(), [type(each) for each in emitted]) == (true, [events.NewMap])
