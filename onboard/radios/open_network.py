"""Joins an open network's APs directly, over nl80211."""

from onboard.radios.nl80211 import Attr, Cmd, Interface, Place
from onboard.radios.radio import Radio
from trainlink.sockets.netlink import Attributes, number


class OpenRadio(Radio):
    _joining: Place | None = None

    def take_up(self, interface: Interface) -> Place | None:
        if (place := super().take_up(interface)) is None:
            interface.disconnect()
        return place

    def on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.DISCONNECT:
            reason = number(attributes.get(Attr.REASON_CODE, b""))
            self._on_left(f"disconnected, 802.11 reason {reason}")
        elif command != Cmd.CONNECT:
            super().on_event(command, attributes)
        elif status := number(attributes.get(Attr.STATUS_CODE, b"")):
            self._join_failed(f"802.11 status {status}")
        elif self._joining and attributes.get(Attr.MAC) == self._joining.bssid:
            self._on_joined(self._joining, self.hardware.abilities.hides_rates)
        else:  # The firmware has chosen another AP.
            self.follow()

    def _begin_join(self, place: Place) -> None:
        self._joining, mcs = place, self._advertised_mcs()
        self._ask(lambda at: at.connect(self._ssid, *place, mcs), None, self._join_failed)
