"""Prints how many objects 2,000 readings and 500 probes leave behind, at both ends of a real link.

It runs on release 0.1 too.
"""

import asyncio
import gc
import sys
from pathlib import Path

from onboard.config import OnboardConfig, RadioConfig
from wayside.config import WaysideConfig
from wayside.daemon import Wayside
from wayside.loading import Loaded

if Path(sys.modules["onboard"].__file__).with_name("link").exists():
    from onboard.link.uplink import Uplink
else:
    from onboard.uplink import Uplink


async def main():
    Wayside(Loaded(WaysideConfig(("127.0.0.1",), port=7301), Path(), None))
    radios = (RadioConfig("lo", "127.0.0.1", "127.0.0.1"),)
    replies = asyncio.Queue()
    config = OnboardConfig("t", "s", (1,), radios, wayside_port=7301)
    uplink = Uplink(config, None, replies.put_nowait, lambda _: None)
    blocks = []
    for rounds in (300, 500):
        for _ in range(rounds):
            uplink.probe(0)
            getattr(uplink, "link", uplink).flush()  # Older releases flush by their `link`.
            await replies.get()
            for _ in range(4):
                uplink.window(0)
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    print(blocks[1] - blocks[0])


asyncio.run(main())
