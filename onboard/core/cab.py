"""One of a train's two PCs. Each has its own link, so the standby's is ready when it is needed."""

from collections.abc import Callable

from onboard.config import CabPairing
from onboard.link.uplink import Uplink
from trainlink.pair.pair import Pair
from trainlink.protocol.pair_messages import Addressee
from trainlink.protocol.retransmission import Pending
from trainlink.routing_config import PACKET_CHANNEL
from trainlink.sockets.clock import now_s


class Cab(Pair):
    """A switch needs no draining: a cab goes on carrying whatever still reaches it."""

    NO_WAY = "the standby has no path to the wayside. See its status"

    def __init__(
        self,
        config: CabPairing,
        uplink: Uplink,
        link_is_up: Callable[[], bool],
        on_role: Callable[[], None],
    ) -> None:
        super().__init__("onboard", config, config.gateway, uplink.keys)
        self._uplink, self._session = uplink, uplink.link.session
        self._link_is_up, self._on_role = link_is_up, on_role
        self._is_needed = False

    def ways(self) -> int:
        return int(self._link_is_up() and not self._session.outbound.peer_may_be_gone(now_s()))

    def take_role(self) -> None:
        self._on_role()

    def on_tick(self) -> None:
        """An idle link hides a silent wayside. So a standby that may be needed tries its paths."""
        partner, was_needed = self.partner, self._is_needed
        self._is_needed = partner is not None and partner.is_active and not partner.ways
        if self._is_needed and not was_needed:
            for path in self._session.paths.working:
                self._uplink.probe(path)
            self._uplink.link.flush()

    def give_up_unsent(self) -> list[tuple[Addressee, Pending]]:
        unsent = [] if self.ways() else self._session.outbound.take_unsent(PACKET_CHANNEL)
        return [((self._session.train, None), each) for each in unsent]

    def take_over(self, addressee: Addressee, pending: Pending) -> None:
        self._session.offer(pending.kind, pending.message, pending.expires_s)
        self._uplink.link.flush()
