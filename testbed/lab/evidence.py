"""Works out each train's ride from what a lab run left: captures, the air's log and the record."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from onboard.core import events
from onboard.records import record_file
from testbed import hosts
from testbed.addresses import train_name
from testbed.lab import LabError, capture, user_traffic
from testbed.lab import plan as plans
from testbed.outcome import Request, Ride
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.wire import Kind
from trainlink.settings import BULK_PORT, CONTROL_PORT, Channel


def rides(folder: Path, plan: plans.Plan, departure_s: float) -> list[Ride]:
    for log in (folder / "lab").glob("tcpdump-*.log"):
        if not re.search(r"^0 packets dropped by kernel", log.read_text(), re.MULTILINE):
            raise LabError(f"a capture is incomplete, so the trip cannot be scored. See {log}.")
    wayside = _captured(folder, hosts.waysides(plan.scenario))
    return [
        _ride(folder, plan, index, departure_s + index * plan.signals.headway_s, wayside)
        for index in range(plan.scenario.train.count)
    ]


def _captured(folder: Path, names: Iterable[str]) -> capture.Capture:
    return capture.read(*(folder / name / "capture.pcap" for name in names))


def _ride(
    folder: Path, plan: plans.Plan, index: int, start_s: float, wayside: capture.Capture
) -> Ride:
    """Of two cabs, the paths are the first one's."""
    name, end_s = train_name(index), start_s + plan.duration_s
    pcs = [pc for pc in hosts.pcs(plan.scenario) if pc.train == index]
    train = _captured(folder, [pc.name for pc in pcs])
    sessions = {frame.session for _, frame in train.sent}
    copies: Counter[object] = Counter(
        (frame.session, frame.sequence)
        for time_s, frame in train.sent + wayside.sent
        if frame.kind is Kind.CONTROL
        and frame.message.channel in (1, PACKET_CHANNEL)
        and (frame.session in sessions or frame.peer in sessions)
        and start_s <= time_s <= end_s
    )
    if plan.rival:
        copies = Counter(
            (end, number)
            for end, seen in enumerate((train, wayside))
            for time_s, number in seen.numbers_sent
            if start_s <= time_s <= end_s
        )
    datagrams = train.datagrams
    if plan.as_deployed.is_routed:
        datagrams = sorted(
            datagrams + capture.read_ethernet(folder / name / plans.ETHERNET_CAPTURE)
        )
    users = user_traffic.UserTraffic()
    if plan.has_users_flows:
        users = user_traffic.of_train(folder, plan, index, start_s)
    calls = [
        each
        for each in datagrams
        if users.one_way_sockets.isdisjoint((each.source_port, each.destination_port))
    ]
    requests = match_answers(calls, start_s, echoed=plan.on_wayside is None)
    requests = sorted(requests + users.one_way_messages, key=lambda request: request.sent_s)
    return Ride(
        requests=[request for request in requests if 0 <= request.sent_s <= plan.duration_s],
        flows=users.flows,
        associations=[
            (time_s - start_s, radio, None if ap < 0 else ap)
            for time_s, radio, ap in _air_log(folder, plans.ASSOCIATIONS, plan, index)
        ],
        paths=[(time_s - start_s, paths) for time_s, paths in _paths(folder, plan, index)],
        messages_on_wire=len(copies),
        transmissions=copies.total(),
        scans=[
            (from_s - start_s, to_s - start_s, radio)
            for from_s, to_s, radio in _absences(folder, plan, index)
        ],
        airtime_s=sum(us for *_, us in _air_log(folder, plans.AIRTIMES_US, plan, index)) / 1e6,
        routed_bytes=sum(routed_bytes(_recorded(folder / pc.name), start_s, end_s) for pc in pcs),
        cellular_bytes=_cellular_bytes(folder, index, start_s, end_s) if plan.modems else 0,
        bulk_bytes=sum(
            len(datagram.payload)
            for datagram in train.datagrams
            if datagram.source_port == BULK_PORT and start_s <= datagram.time_s <= end_s
        ),
    )


def _cellular_bytes(folder: Path, train: int, start_s: float, end_s: float) -> int:
    packets = map(str.split, (folder / "lab" / plans.CELLULAR_BYTES).read_text().splitlines())
    return sum(
        int(size)
        for time_s, its_train, size in packets
        if int(its_train) == train and start_s <= float(time_s) <= end_s
    )


def _absences(folder: Path, plan: plans.Plan, train: int) -> Iterator[tuple[float, float, int]]:
    left_s: dict[int, float] = {}
    for time_s, radio, is_away in _air_log(folder, plans.ABSENCES, plan, train):
        if is_away:
            left_s[radio] = time_s
        else:
            yield left_s.pop(radio), time_s, radio


def _recorded(train: Path) -> Iterator[record_file.Entry]:
    for path in sorted((train / "record").glob("*.jsonl")):
        yield from record_file.read(path)[1]


def routed_bytes(record: Iterable[record_file.Entry], start_s: float, end_s: float) -> int:
    """A tally covers half a second, so one that straddles either end counts only in part."""
    tallies = [(time_s, entry) for time_s, entry in record if isinstance(entry, events.Routed)]
    total = 0.0
    for (from_s, _), (to_s, tally) in pairwise(tallies):
        if (within_s := min(to_s, end_s) - max(from_s, start_s)) > 0:
            total += (
                (tally.rest_bytes_sent + tally.rest_bytes_received) * within_s / (to_s - from_s)
            )
    return round(total)


def _paths(folder: Path, plan: plans.Plan, train: int) -> Iterator[tuple[float, tuple[int, ...]]]:
    """A rival keeps no record, so its path is the radio that its last message left by."""
    for time_s, entry in _recorded(folder / train_name(train)):
        if isinstance(entry, events.UsePaths):
            yield time_s, entry.paths.carrying
    if plan.rival == "prp":
        yield 0.0, tuple(range(plan.signals.radios_per_train))
    elif plan.rival:
        yield from ((t, (radio,)) for t, radio, _ in _air_log(folder, plans.STREAMS, plan, train))


def match_answers(
    datagrams: Iterable[capture.Datagram], start_s: float, echoed: bool
) -> list[Request]:
    """An answer belongs to the oldest open request with its payload from its socket.

    A user's own ZC need not echo. What matches nothing then answers the socket's latest request.
    """
    requests: list[Request] = []
    waiting: dict[tuple[int, bytes], deque[Request]] = defaultdict(deque)
    latest: dict[int, Request] = {}
    for time_s, source_port, destination_port, payload in datagrams:
        if destination_port == CONTROL_PORT:
            requests.append(Request(time_s - start_s))
            waiting[source_port, payload].append(requests[-1])
            latest[source_port] = requests[-1]
        elif source_port == CONTROL_PORT:
            if alike := waiting.get((destination_port, payload)):
                # The last stays, so that an answer too many is seen. Equal payloads that can no
                # longer be answered must not take a later one's answer.
                while len(alike) > 1 and _closed(alike[0], time_s - start_s):
                    alike.popleft()
                alike[0].answers_s.append(time_s - start_s)
            elif not echoed and (request := latest.pop(destination_port, None)):
                request.answers_s.append(time_s - start_s)
    return requests


def _closed(request: Request, time_s: float) -> bool:
    return bool(request.answers_s) or time_s - request.sent_s > 2 * Channel(1).lifetime_s


def _air_log(
    folder: Path, name: str, plan: plans.Plan, train: int
) -> Iterator[tuple[float, int, int]]:
    """One train's lines of a log of the medium's: the time, the radio and a value."""
    for line in (folder / "lab" / name).read_text().splitlines():
        time_s, number, value = line.split()
        owner, radio = divmod(int(number), plan.signals.radios_per_train)
        if owner == train:
            yield float(time_s), radio, int(value)
