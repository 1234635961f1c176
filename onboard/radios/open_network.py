"""Joins an open network's APs directly, over nl80211."""

from functools import partial

from onboard.radios.netlink import Attributes, number
from onboard.radios.nl80211 import Attr, Cmd
from onboard.radios.radio import Place, Radio


class OpenRadio(Radio):
    _joining: Place | None = None

    def start(self) -> None:
        super().start()
        if self._joined is None:
            self._commander.disconnect()

    def _begin_join(self, place: Place) -> None:
        self._joining = place
        connect = partial(self._commander.connect, self._ssid, *place, self._advertised_mcs())
        self._ask(connect, None, self._join_failed)

    def _on_joined(self, place: Place) -> None:
        self._ask(
            self._commander.stay_awake, None, partial(self._warn_once, "cannot stop its dozing")
        )
        super()._on_joined(place)

    def _on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.DISCONNECT:
            self._on_left(
                f"disconnected, 802.11 reason {number(attributes.get(Attr.REASON_CODE, b''))}"
            )
        elif command != Cmd.CONNECT:
            super()._on_event(command, attributes)
        elif status := number(attributes.get(Attr.STATUS_CODE, b"")):
            self._join_failed(f"802.11 status {status}")
        elif self._joining and attributes.get(Attr.MAC) == self._joining.bssid:
            self._on_joined(self._joining)
