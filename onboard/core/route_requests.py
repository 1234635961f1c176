"""Asks the wayside to route the train's subnet, again and again, and reads its answers."""

from collections.abc import Callable
from ipaddress import IPv4Network

from onboard.core.client import Client
from trainlink.protocol import wire
from trainlink.protocol.daemon_messages import RouteAnswer, RouteRequest
from trainlink.protocol.peer_table import Peer, Peers
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.transport import SMALLEST_MTU_BYTES

_ASK_EVERY_S = 2.0
"""A request lives 0.5 s and is retried like any control message. Chosen: a reload at the wayside
then takes effect about as soon as its operator can look."""
_ASK_AGAIN_S = 0.5
"""When a request's life has ended with no answer."""
ANYWHERE = IPv4Network("0.0.0.0/0")
"""The wayside's own ICMP may come from any of its addresses."""
_OLD_WAYSIDE = "the wayside runs release 0.1, which cannot route. Upgrade it"


class RouteRequests:
    def __init__(
        self, client: Client, subnet: IPv4Network, public_key: bytes, is_active: Callable[[], bool]
    ) -> None:
        """`is_active` tells whether this PC has the train's gateway address."""
        self.public_key: bytes | None = public_key
        """This PC's, in WireGuard. None while a new one is being made."""
        self.path_mtu = SMALLEST_MTU_BYTES
        self._client, self._subnet, self._is_active = client, subnet, is_active
        self._answer: RouteAnswer | None = None
        self._asked_s = -NEVER
        self._is_answered = False

    @property
    def is_granted(self) -> bool:
        return self._answer is not None and not self._answer.refusal

    @property
    def wayside_is_old(self) -> bool:
        peer = self._client.session.peer
        return bool(peer) and wire.is_release_0_1(peer)

    def troubles(self) -> list[str]:
        if self.wayside_is_old:
            return [_OLD_WAYSIDE]
        return [self._answer.refusal] if self._answer and self._answer.refusal else []

    def ask(self, now_s: float) -> None:
        if self._client.is_served and self.public_key and not self.wayside_is_old:
            self._asked_s, self._is_answered = now_s, False
            subnet, is_active = str(self._subnet), self._is_active()
            request = RouteRequest(subnet, self.public_key, self.path_mtu, is_active)
            self._client.link.say(request, now_s)

    def ask_if_due(self, now_s: float) -> None:
        if now_s - self._asked_s > (_ASK_EVERY_S if self._is_answered else _ASK_AGAIN_S):
            self.ask(now_s)

    def hear(self, answer: RouteAnswer) -> Peers | None:
        """Returns the peer that WireGuard should have, if the answer names one."""
        self._is_answered = True
        if answer.to_key != self.public_key:
            return None
        self._answer, tunnel_key = answer, self._client.tunnel_key()
        if answer.refusal or tunnel_key is None:
            return None
        return {answer.public_key: Peer(tunnel_key, answer.peering, ANYWHERE)}
