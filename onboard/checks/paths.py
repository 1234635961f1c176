"""Tries each path to the wayside by itself. A daemon that is running is not disturbed."""

import errno
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial

from msgspec import Struct

from onboard.checks import wifi_class
from onboard.checks.marking import Eavesdropper
from onboard.config import OnboardConfig, RadioConfig
from onboard.core.diagnosis import CANNOT_ENCRYPT
from onboard.link import addresses
from onboard.link.path_mtu import MOST_BYTES, longest_packet
from onboard.link.trial import TRIES, Trial
from trainlink.dscp import tos_of
from trainlink.keys import Keys
from trainlink.protocol.transport import SMALLEST_MTU_BYTES
from trainlink.sockets.clock import now_s

_ROUND_TRIPS = 9
_LEAST_MTU_BYTES = 200
"""A trial of this size has been answered before the search begins."""
_IP_MTU = 14


class PathReport(Struct):
    """None stands for what could not be found out."""

    interface: str
    wayside: str
    address: str | None = None
    reached: bool = False
    firewall_blocks: bool | None = None
    round_trip_ms: float | None = None
    mtu_bytes: int | None = None
    """The longest packet that gets through both ways, whole or in fragments."""
    seen_as: str | None = None
    nat: bool | None = None
    class_kept_up: bool | None = None
    class_kept_down: bool | None = None
    voice_class_down: bool | None = None
    """Whether the AP sends the wayside's packets in Wi-Fi's voice class."""


def examine(config: OnboardConfig, keys: Keys | None) -> tuple[list[PathReport], list[str]]:
    reports, found = [], []
    for radio in config.radios:
        report = PathReport(radio.interface, radio.wayside, _address_of(radio))
        if report.address is None:
            troubles = ["it has no address, so its path was not tried."]
        else:
            connect = partial(Trial, config, keys, report.address, radio.wayside)
            troubles = _try(report, report.address, connect, config)
            troubles += _judge(report, config)
        reports.append(report)
        found += [f"{radio.interface}: {trouble}" for trouble in troubles]
    return reports, found


def _address_of(radio: RadioConfig) -> str | None:
    end_s = now_s() + addresses.WAIT_S
    while (address := addresses.current(radio)) is None and now_s() < end_s:
        time.sleep(0.1)
    return address


def _try(
    report: PathReport, local: str, connect: Callable[[], Trial], config: OnboardConfig
) -> list[str]:
    """Fill the report in, and return what has cut that short."""
    tos, port = tos_of(config.dscp), config.wayside_port
    with closing(Eavesdropper(socket.IPPROTO_ICMP, local, report.wayside, tos)) as pinger:
        echo_has_the_class = pinger.ping()
    with closing(Eavesdropper(socket.IPPROTO_SCTP, local, report.wayside, tos)) as eavesdropper:
        try:
            with closing(_connected(connect)) as trial:
                report.reached, report.firewall_blocks = True, False
                troubles = _converse(report, trial)
        except OSError as error:
            return [_why_not_reached(report, error, echo_has_the_class is not None, port)]
        report.class_kept_down = eavesdropper.saw_the_class()
    if report.class_kept_down:
        report.class_kept_up = echo_has_the_class
    if report.seen_as:
        with suppress(OSError):
            limits = _LEAST_MTU_BYTES, _own_mtu(local, report.wayside)
            report.mtu_bytes = longest_packet(partial(_connected, connect), *limits)
    return troubles


def _connected(connect: Callable[[], Trial]) -> Trial:
    """The daemon may be moving the radio just now."""
    for _ in range(TRIES - 1):
        with suppress(OSError):
            return connect()
        time.sleep(0.2)
    return connect()


def _converse(report: PathReport, trial: Trial) -> list[str]:
    report.round_trip_ms = round(1000 * trial.round_trip_s, 1)
    if not trial.show_key():
        if trial.has_refused_version_1:
            return [f"{CANNOT_ENCRYPT}."]
        return [
            "the wayside does not take this train's key. Put the key in its key_dir, "
            "and run `sudo systemctl reload railhop-wayside` there."
        ]
    received = wifi_class.received_by(report.interface)
    if not (answers := list(filter(None, (trial.ask() for _ in range(_ROUND_TRIPS))))):
        return [
            "the wayside answers no trial, so the MTU and NAT are not known. "
            "Upgrade it from release 0.1, or make both ends agree on `insecure`."
        ]
    received_since = wifi_class.received_by(report.interface)
    report.voice_class_down = wifi_class.came_as_voice(received, received_since, len(answers))
    report.seen_as, report.nat = answers[0][0], answers[0][0] != report.address
    report.round_trip_ms = round(1000 * statistics.median(took_s for _, took_s in answers), 1)
    return []


def _why_not_reached(report: PathReport, error: OSError, answers_a_ping: bool, port: int) -> str:
    if error.errno == errno.ECONNREFUSED:
        return (
            f"{report.wayside} refuses SCTP port {port}. "
            "Run `sudo systemctl enable --now railhop-wayside` there, and check both ends' port."
        )
    if error.errno == errno.ENOPROTOOPT:
        return f"{report.wayside} has no SCTP. Run `railhop check` there."
    allowing = f"Allow SCTP to port {port}, and the replies, in each firewall's saved rules."
    if answers_a_ping:
        report.firewall_blocks = True
        return f"{report.wayside} answers a ping, so a firewall is dropping SCTP. {allowing}"
    return (
        f"{report.wayside} answers neither SCTP nor a ping. See that the radio has an AP, "
        f"and that the AP leads to that address. {allowing}"
    )


def _own_mtu(local: str, wayside: str) -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.bind((local, 0))
        sock.connect((wayside, 9))  # Nothing is sent.
        return min(sock.getsockopt(socket.IPPROTO_IP, _IP_MTU), MOST_BYTES)
    return MOST_BYTES


def _judge(report: PathReport, config: OnboardConfig) -> Iterator[str]:
    if report.nat:
        yield (
            f"it is behind NAT: the wayside sees it as {report.seen_as}. "
            f"Take {report.address} out of the router's saved NAT rules, and route it."
        )
    if report.mtu_bytes and report.mtu_bytes < SMALLEST_MTU_BYTES:
        yield (
            f"no packet over {report.mtu_bytes} bytes gets through, so long messages will not. "
            f"Raise the MTU in the config of each link on the way to {SMALLEST_MTU_BYTES} or more."
        )
    if False in (report.class_kept_up, report.class_kept_down):
        way = "to" if report.class_kept_down else "from"
        yield (
            f"packets {way} the wayside lose their DSCP {config.dscp}, so they wait behind other "
            "traffic. Give both ends the same `dscp`, and have the switches and APs on the way "
            "trust DSCP, in their saved configs."
        )
    elif report.voice_class_down is False:
        yield (
            f"its AP does not send DSCP {config.dscp} in Wi-Fi's voice class, so control waits "
            "behind other traffic. Map that DSCP to voice in the APs' saved configs, or set "
            "`dscp` at both ends to one that they do. With RFC 8325's map, that is ef."
        )
    if report.round_trip_ms and report.round_trip_ms > config.deadline_ms:
        yield (
            f"its round trip of {report.round_trip_ms:.0f} ms is past deadline_ms. "
            "Raise that, if the train's applications allow it."
        )
