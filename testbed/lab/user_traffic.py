"""Finds the flows of a user's own programs in the captures of both ends of the link."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import NamedTuple

from testbed import flows, hosts
from testbed.addresses import ZC_HOST, ZC_SUBNET, on_train_ethernet, train_name
from testbed.flows import Flow, Passage, Sighting
from testbed.lab import capture
from testbed.lab import plan as plans
from testbed.lab.capture import UdpPacket
from testbed.outcome import FlowResult, Request
from trainlink.settings import CONTROL_PORT

_PORT = "127.0.0.1", CONTROL_PORT
"""The daemon's own, for applications on the train's PC."""


@dataclass
class UserTraffic:
    flows: list[FlowResult] = field(default_factory=list)
    one_way_messages: list[Request] = field(default_factory=list)
    """The control packets that are neither calls nor their answers."""
    one_way_sockets: set[int] = field(default_factory=set)
    """The train's sockets that send those, as `capture.Datagram` numbers them."""


class _Ends(NamedTuple):
    """Each end's packets of one direction."""

    sent: list[UdpPacket]
    arrived: list[UdpPacket]


def of_train(folder: Path, plan: plans.Plan, train: int, start_s: float) -> UserTraffic:
    is_routed, line = plan.as_deployed.is_routed, plan.scenario.line
    up, down = (_routed if is_routed else _by_the_port)(folder, plan, train)
    control = {
        _flow_of(each)
        for each in up.sent + down.sent
        if any(rule.fits(each.packet) for rule in line.control_rules)
    }
    passages: dict[Flow, list[Passage]] = {}
    for ends in (up, down):
        passages |= flows.follow(*(_sightings(each, start_s, is_routed) for each in ends))
    found, upward = UserTraffic(), {_flow_of(each) for each in up.sent}
    for flow, its_passages in passages.items():
        in_the_ride = [each for each in its_passages if 0 <= each.sent_s <= plan.duration_s]
        if not in_the_ride:
            continue
        found.flows.append(flows.result_of(train_name(train), flow, flow in control, in_the_ride))
        near, far = map(_parsed, flow if flow in upward else flow.reverse)
        back = passages.get(flow.reverse, [])
        are_calls = far[1] == CONTROL_PORT and flows.are_calls(its_passages, back)
        if flow in control and not are_calls:
            found.one_way_messages += [each.as_request() for each in in_the_ride]
            if far[1] == CONTROL_PORT:
                number = capture.socket_number(near[1], far[0]) if is_routed else near[1]
                found.one_way_sockets.add(number)
    return found


def _routed(folder: Path, plan: plans.Plan, train: int) -> tuple[_Ends, _Ends]:
    on_board = capture.read_udp(folder / train_name(train) / plans.ETHERNET_CAPTURE)
    at_the_zc = capture.read_udp(folder / ZC_HOST / plans.ETHERNET_CAPTURE)
    own, far = IPv4Network(f"{on_train_ethernet(train, 0)}/24"), IPv4Network(ZC_SUBNET)
    return (
        _Ends(_between(own, far, on_board), _between(own, far, at_the_zc)),
        _Ends(_between(far, own, at_the_zc), _between(far, own, on_board)),
    )


def _between(source: IPv4Network, to: IPv4Network, packets: list[UdpPacket]) -> list[UdpPacket]:
    """Packets to a multicast group are among them."""
    ends = {(each.source[0], each.destination[0]) for each in packets}
    wanted = {
        (sender, receiver)
        for sender, receiver in ends
        if IPv4Address(sender) in source
        and (IPv4Address(receiver) in to or IPv4Address(receiver).is_multicast)
    }
    return [each for each in packets if (each.source[0], each.destination[0]) in wanted]


def _by_the_port(folder: Path, plan: plans.Plan, train: int) -> tuple[_Ends, _Ends]:
    """The wayside's packets are given the ports that they have on the train."""
    on_board = {
        pc.train: capture.read_udp(folder / pc.name / "capture.pcap")
        for pc in hosts.pcs(plan.scenario)
    }
    waysides = (folder / name / "capture.pcap" for name in hosts.waysides(plan.scenario))
    at_the_wayside = capture.read_udp(*waysides)
    owners = _owners_of_sockets(on_board, at_the_wayside)
    own = {stand_in: sender for stand_in, (owner, sender) in owners.items() if owner == train}
    up = _Ends(
        [each for each in on_board[train] if each.destination == _PORT],
        [
            each._replace(source=own[each.source], destination=_PORT)
            for each in at_the_wayside
            if each.source in own
        ],
    )
    down = _Ends(
        [
            each._replace(source=_PORT, destination=own[each.destination])
            for each in at_the_wayside
            if each.destination in own
        ],
        [each for each in on_board[train] if each.source == _PORT],
    )
    return up, down


def _owners_of_sockets(
    on_board: dict[int, list[UdpPacket]], at_the_wayside: list[UdpPacket]
) -> dict[tuple[str, int], tuple[int, tuple[str, int]]]:
    """For each of the wayside's sockets, the train and the socket there that it stands for.

    That is whichever had last sent the first payload that the wayside passed on by it.
    """
    senders = defaultdict(list)
    for train, packets in on_board.items():
        for each in packets:
            if each.destination == _PORT:
                senders[each.payload].append((each.time_s, train, each.source))
    owners = {}
    for each in at_the_wayside:
        if each.destination[1] == CONTROL_PORT and each.source not in owners:
            earlier = [sent for sent in senders[each.payload] if sent[0] <= each.time_s]
            if earlier:
                owners[each.source] = max(earlier)[1:]
    return owners


def _sightings(packets: list[UdpPacket], start_s: float, is_routed: bool) -> Iterator[Sighting]:
    """A routed packet keeps its IP identification, which also tells equal payloads apart."""
    for each in packets:
        identification = int.from_bytes(each.packet[4:6]) if is_routed else 0
        identity = identification or each.payload
        yield Sighting(each.time_s - start_s, _flow_of(each), identity, each.payload)


def _flow_of(packet: UdpPacket) -> Flow:
    return Flow(*(f"{address}:{port}" for address, port in (packet.source, packet.destination)))


def _parsed(end: str) -> tuple[str, int]:
    address, _, port = end.partition(":")
    return address, int(port)
