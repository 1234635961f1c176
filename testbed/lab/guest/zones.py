"""Stands in for DHCP: a radio that has joined another zone's AP gets its address for that zone."""

from pathlib import Path

from onboard.config import RADIO_NAMES
from testbed.addresses import train_address
from testbed.lab.guest.network import LiveIp
from testbed.lab.plan import Plan


class Zones:
    def __init__(self, plan: Plan, associations: Path, ips: list[LiveIp]) -> None:
        self._ips = ips
        self._aps, self._radios = plan.scenario.line.access_points, plan.scenario.train.radios
        self._log = associations.open()
        self._zones = [0] * plan.radios

    def follow(self) -> None:
        for line in self._log.readlines():
            number, ap = map(int, line.split()[1:])
            if ap >= 0 and (zone := self._aps[ap].zone) != self._zones[number]:
                (pc, radio), self._zones[number] = divmod(number, self._radios), zone
                device = f"dev {RADIO_NAMES[radio]}"
                address = f"{train_address(pc, radio, zone)}/24"
                self._ips[pc].tell(f"address flush {device}", f"address add {address} {device}")
