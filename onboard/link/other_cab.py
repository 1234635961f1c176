"""Runs `RadioSharing` over the link to the partner, on the daemon's clock."""

from collections.abc import Callable

from onboard.core import events
from onboard.core.client import Client
from onboard.core.controller import Controller
from onboard.core.sharing import RadioSharing
from onboard.link.routing import TrainRouter
from trainlink.routing import firewalls
from trainlink.sockets.clock import now_s


class OtherCab:
    def __init__(
        self,
        own_cab: int,
        controller: Controller,
        client: Client,
        router: TrainRouter,
        emit: Callable[[events.Event], None],
    ) -> None:
        pair = router.cab
        assert pair
        self._emit, self._pair = emit, pair
        self._firewall_troubles = list(firewalls.relay_findings())
        self._sharing = RadioSharing(own_cab, controller, client, lambda: pair.is_active, self)
        pair.hear_others = self._hear
        self._sharing.forwards_best_effort = not self._firewall_troubles
        router.partner_forwards = self._sharing.partner_forwards_best_effort

    def troubles(self) -> list[str]:
        obstacle = self._sharing.obstacle()
        return ([obstacle] if obstacle else []) + self._firewall_troubles

    def see_step(self, event: events.Event, commands: list[events.Command]) -> None:
        self._sharing.see_step(event, commands, now_s())

    def emit(self, event: events.Event) -> None:
        self._emit(event)

    def tell_the_partner(self, topic: int, content: bytes) -> None:
        self._pair.send(topic, content)

    def _hear(self, topic: int, content: bytes, age_s: float) -> None:
        self._sharing.hear(topic, content, age_s, now_s())
