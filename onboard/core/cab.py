"""One of a train's two PCs. Each has its own link, so the standby's is ready when it is needed."""

from collections.abc import Callable

from onboard.core.client import Client
from trainlink.protocol import pair
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.pair_messages import Addressee, Heartbeat
from trainlink.protocol.pending import Pending
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import OTHER_CABS_PATHS


class Cab:
    standby_lacks_links = "the standby has no path to the wayside. See its status"

    def __init__(
        self, client: Client, link_is_up: Callable[[], bool], on_role: Callable[[], None]
    ) -> None:
        self._client, self._session = client, client.session
        self._link_is_up, self._on_role = link_is_up, on_role
        self._is_active = False
        client.take_role(is_active=False, now_s=-NEVER)
        self._needed_since_s = -NEVER
        """Since when the active cab has had no path. -NEVER while it has one."""

    def links_up(self, now_s: float) -> int:
        """The partner's radios count for the active cab only: a standby must do without them.

        The wayside may have failed both cabs, so a standby that is needed must have heard it since.
        """
        has_its_own_path = any(
            path not in OTHER_CABS_PATHS
            and self._session.timing(path).answered_s >= self._needed_since_s
            for path in self._session.paths.working
        )
        reaches_the_wayside = self._link_is_up() and not self._session.peer_may_be_gone(now_s)
        return int(reaches_the_wayside and (self._is_active or has_its_own_path))

    def is_drained(self) -> bool:
        """A switch needs no draining: a cab goes on carrying whatever still reaches it."""
        return True

    def obey(self, step: pair.Step, now_s: float) -> None:
        if isinstance(step, pair.TakeRole):
            self._is_active = step.is_active
            self._client.take_role(step.is_active, now_s)
            self._on_role()

    def on_tick(self, partner: Heartbeat | None, now_s: float) -> None:
        """An idle link hides a silent wayside. So a standby that may be needed tries its paths."""
        is_needed = partner is not None and partner.is_active and not partner.links_up
        if not is_needed:
            self._needed_since_s = -NEVER
        elif self._needed_since_s == -NEVER:
            self._needed_since_s = now_s
            for path in self._session.paths.working:
                self._client.probe(path, now_s)
            self._client.link.flush(now_s)

    def take_unsent(self, now_s: float) -> list[tuple[Addressee, Pending]]:
        unsent = [] if self.links_up(now_s) else self._session.take_unsent(PACKET_CHANNEL)
        return [((self._session.train, None), each) for each in unsent]

    def give_up(self, pending: Pending) -> None:
        self._session.give_up(pending)

    def take_over(self, addressee: Addressee, pending: Pending, now_s: float) -> None:
        """Only routed packets move. A flow's number means another application in the other cab."""
        is_routed = pending.message.channel == PACKET_CHANNEL
        if not (is_routed and addressee == (self._session.train, None)):
            self._session.counts["garbage"] += 1
            return
        self._session.take_over(pending)
        self._client.link.flush(now_s)
