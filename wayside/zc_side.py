"""Finds out that the active wayside's cable to the ZCs has gone silent, before its link drops.

Copper gigabit takes up to 750 ms to report a cut cable, and keepalived's adverts go on over the
trackside meanwhile. So the standby sends keepalives over the pair's link, which runs on the ZC
side. When they stop, either the standby or this host has been cut off. ARP tells which: a host that
is cut off gets no reply from the ZCs that it was serving either.
"""

import asyncio
import logging
import time
from collections.abc import Callable

from trainlink.process.worker import Worker
from trainlink.sockets import rtnetlink
from trainlink.sockets.clock import now_s
from trainlink.sockets.rtnetlink import ArpState, Neighbour

log = logging.getLogger("railhop")

KEEPALIVE_EVERY_S = 0.02
_SUSPECT_AFTER_S = 0.045
"""Two keepalives missed. A false suspicion costs only a few ARP requests."""
_ARP_WAIT_S, _ARP_POLL_S = 0.045, 0.009
"""Chosen: many times what a host on a LAN takes, and the standby is still serving within 150 ms."""
_MAX_WITNESSES = 8
"""One reply is enough, so more requests would only add load."""
_IN_USE = ArpState.REACHABLE | ArpState.DELAY | ArpState.PROBE


def witnesses_among(neighbours: list[Neighbour], partner: str) -> list[Neighbour]:
    """The hosts beside the partner that this one has lately exchanged packets with.

    A stale entry may be of a host that has left, so its silence would prove nothing.
    """
    interfaces = {each.interface for each in neighbours if each.address == partner}
    beside = (each for each in neighbours if each.interface in interfaces)
    in_use = [each for each in beside if each.state & _IN_USE and each.address != partner]
    return in_use[:_MAX_WITNESSES]


class ZcSide:
    def __init__(self, partner: str, on_silence: Callable[[], None]) -> None:
        self._partner, self._on_silence = partner, on_silence
        self._worker = Worker("zc-side")
        self._suspicion: asyncio.TimerHandle | None = None
        self._keepalive_s = 0.0
        self._has_warned = False

    def close(self) -> None:
        if self._suspicion:
            self._suspicion.cancel()
        self._worker.close()

    def hear_keepalive(self) -> None:
        """A standby of release 0.2 sends none, so its silence is never looked into."""
        if self._suspicion:
            self._suspicion.cancel()
        self._keepalive_s = now_s()
        self._suspicion = asyncio.get_running_loop().call_later(_SUSPECT_AFTER_S, self._suspect)

    def _suspect(self) -> None:
        if not self._worker.backlog:
            self._worker.ask(self._no_witness_answers, self._judge, self._warn)

    def _no_witness_answers(self) -> bool:
        """In the worker's thread. False if there is no witness to ask."""
        asked = witnesses_among(rtnetlink.neighbours(), self._partner)
        for witness in asked:
            rtnetlink.probe(witness)
        replies = {witness._replace(state=ArpState.REACHABLE) for witness in asked}
        until_s = now_s() + _ARP_WAIT_S
        while replies and now_s() < until_s:
            time.sleep(_ARP_POLL_S)
            if not replies.isdisjoint(rtnetlink.neighbours()):
                return False
        return bool(replies)

    def _judge(self, no_witness_answers: bool) -> None:
        standby_is_still_silent = now_s() - self._keepalive_s > _SUSPECT_AFTER_S
        if no_witness_answers and standby_is_still_silent:
            self._on_silence()

    def _warn(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "cannot tell whether the ZC side is silent (%s). See docs/redundancy.md", cause
            )
