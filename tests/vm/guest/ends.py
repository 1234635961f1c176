"""A real uplink and a real wayside in one process, over the guest's loopback."""

import asyncio
from pathlib import Path

from onboard.config import OnboardConfig, RadioConfig
from onboard.link.uplink import Uplink
from trainlink import keys
from trainlink.protocol import wire
from trainlink.settings import Channel
from wayside.config import WaysideConfig
from wayside.loading import Loaded

KEYS = {f"t{n}": keys.Keys(f"t{n}", [keys.new_secret()]) for n in range(30)}


def config(name="t1", interface="lo", address="127.0.0.1", **more):
    return OnboardConfig(
        name, "test", (1,), (RadioConfig(interface, "127.0.0.1", address),), **more
    )


def wayside_with(known=KEYS, **more):
    return Loaded(WaysideConfig(("127.0.0.1",), **more), Path(), known)


class Client:
    def __init__(self, name, key=None):
        self.answers = []
        self.uplink = Uplink(config(name), key or KEYS[name], lambda _: None, self.take)
        self.uplink.use(wire.Paths((0,)))

    def take(self, messages):
        self.answers += [message.payload for message in messages]

    async def keep_up(self, rounds=5):
        for _ in range(rounds):
            self.uplink.probe(0)
            await asyncio.sleep(0.06)

    async def ask(self, payload):
        self.uplink.offer(Channel(1), 1, payload)
        await self.keep_up()
        return self.answers
