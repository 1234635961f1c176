"""Two waysides' fleet services, joined as their own link joins them."""

import asyncio
import os
from contextlib import asynccontextmanager

from policies.maps.map_file import MAP_FILE
from tests.onboard.core.bench import SURVEYED
from trainlink.protocol import fleet
from trainlink.sockets.clock import now_s
from wayside.config import FleetConfig
from wayside.fleet import map_keeper
from wayside.fleet.inbox import Inbox
from wayside.fleet.mirror import Mirror
from wayside.fleet.service import Fleet

TRIP = os.urandom(100_000)
DIGEST = fleet.digest_of(TRIP)


class Waysides:
    def __init__(self, folder, monkeypatch):
        async def leave_the_uploads(*_):
            return False

        monkeypatch.setattr(map_keeper.MapKeeper, "_remap", leave_the_uploads)
        self.is_cut, self.fleets, self.answers = False, [], []
        for index in range(2):
            monkeypatch.setenv("STATE_DIRECTORY", str(folder / f"state-{index}"))
            self.fleets.append(its := Fleet(FleetConfig(f"store-{index}"), folder, True))
            its.mirror = Mirror(
                its.outages, its.keeper, its.disk, lambda talk, to=1 - index: self.carry(talk, to)
            )
        self.active, self.standby = self.fleets

    def carry(self, talk, to):
        if not self.is_cut:
            asyncio.get_running_loop().call_soon(self.fleets[to].mirror.hear, talk, to == 0)

    async def until(self, holds):
        async with asyncio.timeout(60):
            while not holds():
                for its in self.fleets:
                    its.mirror.on_tick(its is self.active, now_s())
                await asyncio.sleep(0.01)

    def upload(self):
        def answer(stored):
            self.answers.append((stored.offset, self.has_it(self.standby)))

        self.active.hear("t1", fleet.Put(DIGEST, len(TRIP), 0, TRIP), answer)

    def has_it(self, wayside):
        return [path.read_bytes() for path in wayside.keeper.inbox.whole()] == [TRIP]


@asynccontextmanager
async def waysides(folder, monkeypatch):
    two = Waysides(folder, monkeypatch)
    yield two
    two.is_cut = True
    for its in two.fleets:
        its.close()


def test_a_train_may_delete_a_trip_only_when_both_have_it(tmp_path, monkeypatch):
    async def scene():
        async with waysides(tmp_path, monkeypatch) as two:
            two.active.outages.failed["ap3"] = "t1"
            await two.until(lambda: two.standby.failed_aps() == ["ap3"])
            two.upload()
            await two.until(lambda: two.answers)
            assert two.answers == [(len(TRIP), True)]
            assert two.active.keeper.inbox.owed() == two.standby.keeper.inbox.owed() == []

    asyncio.run(scene())


def test_a_standby_that_was_away_gets_the_trip_when_it_is_back(tmp_path, monkeypatch):
    async def scene():
        async with waysides(tmp_path, monkeypatch) as two:
            two.is_cut = True
            two.upload()
            await two.until(lambda: two.answers)
            assert two.answers == [(len(TRIP), False)]
            two.active.keeper.inbox.whole()[0].unlink()  # As when the store has taken it.
            two.is_cut = False
            await two.until(lambda: two.has_it(two.standby))

    asyncio.run(scene())


def test_a_trip_that_was_damaged_while_it_was_owed_is_not_copied_for_ever(tmp_path, caplog):
    own, partners = Inbox(tmp_path / "own"), Inbox(tmp_path / "partners")
    own.put(fleet.Put(DIGEST, len(TRIP), 0, TRIP), for_partner=True)
    own.whole()[0].write_bytes(TRIP[::-1])
    [put] = own.owed()
    for _ in range(20):
        put = put and own.next_to_copy(partners.put(put), 32_000)
    assert (put, own.owed(), partners.whole()) == (None, [], [])
    assert "damaged" in caplog.text


def test_the_standby_serves_the_active_ones_map_and_keeps_its_own_file(tmp_path, monkeypatch):
    own = tmp_path / "store-1/map.json"
    MAP_FILE.save(SURVEYED, own)
    before = own.read_bytes()
    os.utime(own, (1, 1))
    long_one = MAP_FILE.encode(SURVEYED) + b" " * 100_000
    (tmp_path / "store-0").mkdir()
    (tmp_path / "store-0/map.json").write_bytes(long_one)

    async def scene():
        async with waysides(tmp_path, monkeypatch) as two:
            await two.until(lambda: two.standby.keeper.content == long_one)
            assert two.active.keeper.content == long_one

    asyncio.run(scene())
    assert own.read_bytes() == before


def test_a_map_that_does_not_match_its_digest_is_not_kept(tmp_path, monkeypatch):
    async def scene():
        async with waysides(tmp_path, monkeypatch) as two:
            kept, content = [], MAP_FILE.encode(SURVEYED)
            two.standby.keeper.inherit = kept.append
            two.active.keeper.content = content + b" "
            two.active.keeper.digest = fleet.digest_of(content)
            await two.until(lambda: two.standby.mirror._fetched_s > 0)
            await asyncio.sleep(0.05)
            two.active.keeper.content = content
            await two.until(lambda: kept)
            assert kept == [content]

    asyncio.run(scene())
