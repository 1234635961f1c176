"""Which of a host's radios to offer, and which radios and subnets cannot work on that host."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network
from itertools import islice

from onboard.config import RADIO_NAMES
from railhop.init.answers import radio_address, wayside_address
from userfiles.errors import InputError

USUAL_SUBNETS = tuple(IPv4Network(f"10.{number}.0.0/24") for number in (1, 2))
"""Those of the manual's examples."""
_PRIVATE_BLOCKS = tuple(map(IPv4Network, ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16")))


@dataclass(frozen=True)
class Radio:
    interface: str
    wiphy: int
    """The kernel's number for the card. Interfaces of one card share one channel."""
    driver: str
    is_usb: bool = False
    is_station: bool = True
    """False for a hotspot, or an interface in monitor or another mode."""


@dataclass(frozen=True)
class Route:
    subnet: IPv4Network
    interface: str
    source: IPv4Address | None = None
    """The host's own address in the subnet, if it has one."""


@dataclass(frozen=True)
class Host:
    interfaces: frozenset[str] = frozenset()
    """The names of all, Wi-Fi or not."""
    radios: tuple[Radio, ...] = ()
    routes: tuple[Route, ...] = ()
    """Those to a subnet. Default routes are left out."""
    default_route_interfaces: tuple[str, ...] = ()
    """The one that the kernel prefers comes first."""

    def radio(self, interface: str) -> Radio | None:
        return next((radio for radio in self.radios if radio.interface == interface), None)

    def carries_internet(self, radio: Radio) -> bool:
        """True of the card with the best default route among the radios.

        A cable with a better route does not free that card, as a desk's wayside takes the cable.
        """
        best = next(filter(None, map(self.radio, self.default_route_interfaces)), None)
        return best is not None and best.wiphy == radio.wiphy


def offered_radios(host: Host) -> tuple[str, ...]:
    """The two that the user must mean. Raises InputError if there is no such pair."""
    by_card = {
        radio.wiphy: radio
        for radio in reversed(host.radios)
        if radio.is_station and not host.carries_internet(radio)
    }
    free = sorted(radio.interface for radio in by_card.values())
    free_usb = sorted(radio.interface for radio in by_card.values() if radio.is_usb)
    for candidates in (free, free_usb):
        if len(candidates) == len(RADIO_NAMES):
            return tuple(candidates)
    raise InputError(_why_there_is_no_pair(host, free))


def _why_there_is_no_pair(host: Host, free: list[str]) -> str:
    if not host.radios:
        return (
            "this host has no Wi-Fi radio. Plug two in, and if `iw dev` does not list them, look "
            "for missing firmware in `dmesg`. For another host, name its radios, as in wlan0,wlan1."
        )
    if not free:
        return "no radio is free. Plug two in, or name those that Railhop may take all the same."
    if len(free) == 1:
        return (
            f"only one radio, {free[0]}, is free, and a handoff without a gap takes two. "
            "Plug in a second, or name the one or two that Railhop may take."
        )
    return f"{len(free)} radios are free. Name two of them, as in {free[0]},{free[1]}."


def require_usable_radios(host: Host, names: Sequence[str]) -> None:
    """A name that the host does not have is taken for another host's."""
    for name in names:
        is_not_wifi = name in host.interfaces and not host.radio(name)
        if is_not_wifi:
            raise InputError(f"{name} is no Wi-Fi interface. Name one that `iw dev` lists.")
    cards = [radio.wiphy for radio in map(host.radio, names) if radio]
    if len(set(cards)) < len(cards):
        raise InputError(
            f"{' and '.join(names)} are one card, which has one channel at a time. Fit a second."
        )


def require_free_subnets(host: Host, names: Sequence[str], subnets: Sequence[IPv4Network]) -> None:
    """This host's routes bind only a train whose radios are here."""
    if any(map(host.radio, names)) and (clash := next(_clashes(host, subnets), None)):
        free = ",".join(map(str, islice(_free_subnets(host), len(subnets))))
        raise InputError(f"{clash} Give others{f', such as {free}' if free else ''}.")


def warnings(host: Host, names: Sequence[str], subnets: Sequence[IPv4Network]) -> Iterator[str]:
    """What is allowed, but may not have been meant."""
    if len(names) == 1:
        yield "with one radio, messages stop during each handoff."
    for name in names:
        if (radio := host.radio(name)) is None:
            yield f"this host has no {name}. That is right if the files are for another host."
        elif host.carries_internet(radio):
            yield f"{name} carries this host's internet, which ends when Railhop takes it."
        elif not radio.is_station:
            yield f"{name} is not in managed mode. `railhop check` shows how to change that."
    for clash in _clashes(host, subnets):
        yield f"{clash} Neither the train nor the wayside may have such a route."


def _clashes(host: Host, subnets: Sequence[IPv4Network]) -> Iterator[str]:
    for subnet in subnets:
        for route in host.routes:
            if subnet.overlaps(route.subnet) and not _is_from_an_earlier_run(host, route, subnet):
                yield (
                    f"{subnet} clashes with this host's route to {route.subnet} "
                    f"by {route.interface}."
                )


def _is_from_an_earlier_run(host: Host, route: Route, subnet: IPv4Network) -> bool:
    """The host already has the address that `railhop init` gives to a radio or to the wayside."""
    own = radio_address(subnet) if host.radio(route.interface) else wayside_address(subnet)
    return route.subnet == subnet and route.source == own


def _free_subnets(host: Host) -> Iterator[IPv4Network]:
    for block in _PRIVATE_BLOCKS:
        for subnet in block.subnets(new_prefix=24):
            if not any(subnet.overlaps(route.subnet) for route in host.routes):
                yield subnet
