"""The trains' PCs that the wayside knows, and which of a train's cabs takes its routed traffic."""

from collections.abc import Iterable, Iterator

from trainlink.protocol import packets, wire
from trainlink.protocol.counters import Counters
from trainlink.protocol.multicast import is_multicast
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.pair_messages import Addressee
from trainlink.protocol.pending import Pending
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.transport import Log
from wayside.core.multicast import GroupPacket, MulticastBacklog
from wayside.core.routing import Routing
from wayside.core.train import Train
from wayside.core.waiting import WaitingRoom


def serving_cab(cabs: Iterable[Train], now_s: float) -> Train | None:
    """An active cab that is alive. Of two, or failing one, the last that claimed the traffic.

    A cab that has never been active gets none, since it could not have the gateway's address.
    """
    claimants = (cab for cab in cabs if cab.claimed_s > -NEVER)
    return max(
        claimants,
        key=lambda cab: (cab.is_active and cab.is_alive(now_s), cab.claimed_s),
        default=None,
    )


class Trains:
    def __init__(self, counters: Counters, routing: Routing | None, log: Log) -> None:
        """`counters` are the wayside's own, for what belongs to no session."""
        self._counters, self._routing, self._log = counters, routing, log
        self._waiting = WaitingRoom(counters)
        self._multicast = MulticastBacklog()
        self._cabs: dict[str, dict[bool, Train]] = {}
        """By the train's name, and then by whether the PC is the second cab."""
        self._serving: dict[str, Train] = {}
        """By name, what `serving_cab` last gave. It is kept to notice a change."""

    def __iter__(self) -> Iterator[Train]:
        return iter([train for cabs in self._cabs.values() for train in cabs.values()])

    def __len__(self) -> int:
        return sum(map(len, self._cabs.values()))

    def get(self, name: str, cab: int) -> Train | None:
        return self._cabs.get(name, {}).get(cab > 1)

    def other_cab_of(self, train: Train) -> Train | None:
        return self.get(train.name, 1 if train.cab > 1 else 2)

    def add(self, train: Train) -> None:
        self._cabs.setdefault(train.name, {})[train.cab > 1] = train
        if other_cab := self.other_cab_of(train):
            train.session.keep_order_with(other_cab.session)

    def remove(self, train: Train) -> None:
        train.close()
        train.session.add_counts_to(self._counters)
        del self._cabs[train.name][train.cab > 1]
        if not self._cabs[train.name]:
            del self._cabs[train.name]
        if self._serving.get(train.name) is train:
            del self._serving[train.name]

    def expire(self, now_s: float) -> None:
        self._waiting.expire(now_s)

    def send_packets(self, routed: list[bytes], arrived_s: float, now_s: float) -> int:
        """Control packets for subnets or groups. Returns how many are sent, or wait to be."""
        assert self._routing
        sent, to_flush, has_multicast = 0, {}, False
        for packet in routed:
            channel = self._routing.channel_of(packet)
            if is_multicast(packet):
                has_multicast = True
                sent += self._add_multicast(GroupPacket(channel, packet, arrived_s), now_s)
                continue
            name = self._routing.owner_of(packets.destination_of(packet))
            train = self._serving.get(name or "")
            is_connected = train is not None and train.is_connected
            if name is None or (train and is_connected and train.runs_release_0_1):
                self._counters.give_up(channel.frame_kind, channel.id, "not routed")
                continue
            sent += 1
            flow = packets.flow_of(packet)
            if train and is_connected:
                train.session.accept(channel, flow, packet, arrived_s, now_s)
                to_flush[name] = train.link
            else:
                message = channel.message(flow, packet)
                expires_s = arrived_s + channel.lifetime_s
                self._waiting.add((name, None), Pending(channel.frame_kind, message, expires_s))
        for link in to_flush.values():
            link.flush(now_s, with_retries=False)
        if has_multicast:
            for name in self._serving:
                self._send_multicast(name, now_s)
        return sent

    def take_over(self, addressee: Addressee, pending: Pending, now_s: float) -> None:
        """A message that the other wayside had not sent."""
        if not self._is_rightly_addressed(addressee, pending.message):
            self._counters.counts["garbage"] += 1
            return
        self._waiting.add(addressee, pending)
        self.review(addressee[0], now_s)

    def take_unsent(self, now_s: float) -> Iterator[tuple[Addressee, Pending]]:
        """For the other wayside."""
        for train in self:
            numbering = wire.numbering_of(train.session.peer)
            for each in train.session.take_unsent():
                is_routed = each.message.channel == PACKET_CHANNEL
                yield (train.name, None if is_routed else numbering), each
        yield from self._waiting.take_all(now_s)

    def give_up(self, taken: Pending) -> None:
        """One that `take_unsent` has handed out."""
        self._counters.give_up(taken.kind, taken.message.channel, "unanswered")

    def review(self, name: str, now_s: float) -> None:
        """Choose the train's serving cab anew, and send what has waited for one of its PCs."""
        cabs = self._cabs.get(name, {})
        has_only_one_choice = len(cabs) == 1 and name in self._serving
        if not has_only_one_choice:
            cab, before = serving_cab(cabs.values(), now_s), self._serving.get(name)
            if cab and cab is not before:
                self._serve_by(cab, before, now_s)
        if self._waiting:
            for train in cabs.values():
                if train.is_connected:
                    self._send_what_waits(train, now_s)
        if self._routing and self._multicast.has_news_for(name):
            self._send_multicast(name, now_s)

    def _add_multicast(self, packet: GroupPacket, now_s: float) -> bool:
        """Returns whether the packet is still alive."""
        if packet.is_alive(now_s):
            self._multicast.add(packet)
        else:
            self._counters.waited_too_long(packet.channel.frame_kind, packet.channel.id, now_s)
        return packet.is_alive(now_s)

    def _send_multicast(self, name: str, now_s: float) -> None:
        train = self._serving.get(name)
        is_routed = self._routing and self._routing.subnet_of(name)
        if train and train.is_connected and is_routed and not train.runs_release_0_1:
            for channel, packet, arrived_s in self._multicast.take(name, now_s):
                train.session.accept(channel, packets.flow_of(packet), packet, arrived_s, now_s)
            train.link.flush(now_s, with_retries=False)

    def _is_rightly_addressed(self, addressee: Addressee, message: wire.Message) -> bool:
        name, numbering = addressee
        if message.channel != PACKET_CHANNEL:
            return numbering is not None
        packet = message.payload
        if numbering is not None or packets.source_of(packet) is None or not self._routing:
            return False
        is_for_its_subnet = self._routing.owner_of(packets.destination_of(packet)) == name
        return is_for_its_subnet or is_multicast(packet)

    def _serve_by(self, train: Train, before: Train | None, now_s: float) -> None:
        if before:
            before.session.pass_routed_flows_to(train.session, now_s)
            for pending in before.session.take_unsent(PACKET_CHANNEL):
                self._waiting.add((train.name, None), pending)
        self._serving[train.name] = train
        if train.cab:
            self._log(f"{train.name}: its traffic goes by cab {train.cab}")
        if self._routing:
            self._routing.serve_by(train.name, train.label)

    def _send_what_waits(self, train: Train, now_s: float) -> None:
        found = self._waiting.take((train.name, wire.numbering_of(train.session.peer)), now_s)
        if self._serving.get(train.name) is train and not train.runs_release_0_1:
            found += self._waiting.take((train.name, None), now_s)
        for each in found:
            train.session.take_over(each)
        if found:
            train.link.flush(now_s)
