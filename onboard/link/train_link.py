"""The link as the loop sees it: the uplink, with the applications' ports joined to it."""

from collections.abc import Callable

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.link import addresses
from onboard.link.neighbours import Neighbours
from onboard.link.ports import Ports
from onboard.link.routing import TrainRouter
from onboard.link.senders import Senders
from onboard.link.uplink import Uplink
from trainlink.keys import Keys
from trainlink.process.worker import Worker
from trainlink.protocol import fleet
from trainlink.protocol.daemon_messages import DaemonMessage, RouteAnswer
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.wire import OWN_PATHS, RELAYED_PATHS, Message, Paths
from trainlink.sockets.clock import now_s

_BULLETIN_WAIT_S = 3.5
"""The wayside answers the daemon's hello each second. Release 0.1 acknowledges what it drops as
stale, so three missing answers are the only sign of that."""
_NO_BULLETINS = "the wayside answers probes, but no message. Its log says what it drops"
_EPOCHS_PER_ROUND = 10
"""For what changes seldom, such as a fixed address: twice a second is enough."""


class TrainLink:
    def __init__(
        self,
        config: OnboardConfig,
        keys: Keys | None,
        emit: Callable[[events.Event], None],
        hear_wayside: Callable[[fleet.Talk], None],
        has_a_ready_path: Callable[[], bool],
    ) -> None:
        """`hear_wayside` takes what the wayside's daemon says to this one."""
        self._senders = Senders(str(config.train))
        self.uplink = Uplink(config, keys, emit, self._deliver, self._senders.numbering)
        self.uplink.hear, self.session = self._hear, self.uplink.session
        self._ports = Ports(config.channels, self.uplink, self._senders)
        self._radios, self._hear_wayside = config.radios, hear_wayside
        self._emit, self._worker = emit, Worker("addresses")
        self._addresses = addresses.Addresses(config.radios, self._worker, self.uplink.use_address)
        self._addressless_since_s: dict[int, float] = {}
        """By path, when it was first to be probed on its present AP."""
        # In OCB the radio's back end sets the next hop.
        with_arp = () if config.network == "ocb" else config.radios
        self._neighbours = [Neighbours(radio.interface, self._worker) for radio in with_arp]
        self.router = (
            TrainRouter(config, config.routing, self.uplink, self.is_up) if config.routing else None
        )
        self.cab = self.router.cab if self.router else None
        self._has_a_ready_path = has_a_ready_path
        self._tell_the_cab(config, keys)
        self._epochs = 0
        self._wayside_spoke_s = now_s()

    def close(self) -> None:
        self.uplink.close()
        if self.router:
            self.router.close()
        self._ports.close()
        self._senders.close()
        self._worker.close()
        for neighbours in self._neighbours:
            neighbours.close()

    def troubles(self) -> list[str]:
        now = now_s()
        found = self.uplink.client.radios.diagnosis.troubles(now) + self.session.troubles(now)
        found += [
            f"{radio.interface} has no address. `railhop check` shows the mend"
            for path, radio in enumerate(self._radios)
            if self._addresses.known[path] is None
            and (radio.address or path in self._addressless_since_s)
        ]
        found += self.router.troubles() if self.router else []
        found += self._senders.troubles()
        found += [each for modem in self.uplink.modems.values() for each in modem.troubles()]
        return [*found, _NO_BULLETINS] if self._lacks_bulletins(now) else found

    def is_up(self) -> bool:
        """A path is ready, and messages get through it."""
        now = now_s()
        delivers_nothing = self.session.delivers_nothing(now) or self._lacks_bulletins(now)
        return self._has_a_ready_path() and not delivers_nothing

    def is_active(self) -> bool:
        """False for a standby cab."""
        return self.cab is None or self.cab.is_active

    def reload(self, config: OnboardConfig, keys: Keys | None) -> None:
        self._ports.configure(config.channels)
        self.uplink.use_keys(keys)
        self._tell_the_cab(config, keys)

    def window(self, path: int) -> int:
        return self.uplink.window(path)

    def tick(self) -> events.Tick:
        return self.uplink.client.end_epoch(now_s())

    def probe(self, radio: int) -> None:
        path = self.uplink.client.numbers.path_of(radio)
        if path in RELAYED_PATHS:
            self.uplink.probe(path)
            return
        now, timing = now_s(), self.session.timing(path)
        self._excuse_if_addressless(path, now)
        self.uplink.probe(path)
        is_ready = path in self.session.paths.working
        if self._neighbours and (not is_ready or timing.is_in_doubt(now)):
            self._find_next_hop(path, now)

    def use(self, radios: Paths) -> None:
        self.uplink.use(radios)
        self._lead_best_effort()

    def use_modems(self, use: events.UseModems) -> None:
        self.uplink.client.use_modems(use, now_s())
        self._lead_best_effort()

    def flush(self) -> None:
        self.uplink.flush()

    def leaving(self, path: int) -> None:
        """The radio is about to join another AP, and the kernel to empty its ARP cache."""
        self._addressless_since_s.pop(path, None)
        if self._neighbours:
            self._neighbours[path].leaving()

    def on_tick(self) -> None:
        """Once an epoch."""
        is_a_round = self._epochs % _EPOCHS_PER_ROUND == 0
        self._epochs += 1
        self._addresses.look(at_steady_ones_too=is_a_round)
        self._ports.regulate()
        if self.router:
            self.router.ask_if_due()
        if is_a_round and self.router:
            self.router.on_tick()
            self._emit(self.router.take_tally())
        if is_a_round:
            answering = self._answering()
            for path in set(answering).intersection(OWN_PATHS) if self._neighbours else ():
                self._neighbours[path].learn()
            if not answering:
                self._wayside_spoke_s = now_s()  # It cannot be expected to.

    def _lead_best_effort(self) -> None:
        if self.router:
            self.router.lead_by(self.uplink.client.chosen_paths)

    def _tell_the_cab(self, config: OnboardConfig, keys: Keys | None) -> None:
        if self.cab:
            self.cab.reload(keys, config.train, config.routing)

    def _excuse_if_addressless(self, path: int, now: float) -> None:
        """An address may come only some time after the join. The AP is kept meanwhile."""
        if self._addresses.known[path] is not None:
            self._addressless_since_s.pop(path, None)
        elif now - self._addressless_since_s.setdefault(path, now) < addresses.WAIT_S:
            self._emit(events.LinkDown("it has no address yet", path, refused=True))

    def _find_next_hop(self, path: int, now: float) -> None:
        neighbours, timing = self._neighbours[path], self.session.timing
        round_trip_s = timing(path).mean_s
        for other, partner in enumerate(self._neighbours):
            if other != path:
                neighbours.borrow(partner, timing(other).mean_s, now)
                round_trip_s = round_trip_s or timing(other).mean_s
        neighbours.restore(round_trip_s, now)

    def _answering(self) -> list[int]:
        now, timing = now_s(), self.session.timing
        return [path for path in self.session.paths.working if not timing(path).is_in_doubt(now)]

    def _lacks_bulletins(self, now: float) -> bool:
        return now - self._wayside_spoke_s > _BULLETIN_WAIT_S

    def _deliver(self, messages: list[Message]) -> None:
        for message in messages:
            if self.router and message.channel == PACKET_CHANNEL:
                self.router.deliver(message.payload)
            else:
                self._ports.deliver(message)
        self._ports.regulate()

    def _hear(self, said: DaemonMessage) -> None:
        if self.router and isinstance(said, RouteAnswer):
            self.router.hear(said)
        elif isinstance(said, fleet.Bulletin | fleet.Stored | fleet.Piece):
            self._wayside_spoke_s = now_s()
            self._hear_wayside(said)
        else:
            self.session.counts["garbage"] += 1
