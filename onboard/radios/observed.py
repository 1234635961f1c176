"""A radio that something else manages. It is only read, and its manager's scans are overheard."""

from collections.abc import Iterable

from onboard.radios.netlink import Attributes, number, parse
from onboard.radios.nl80211 import Attr, Cmd
from onboard.radios.radio import Place, Radio
from onboard.radios.wifi_channels import CHANNEL
from trainlink.sockets.clock import now_s

_CHANGES = (Cmd.CONNECT, Cmd.ROAM, Cmd.DISCONNECT)


class ObservedRadio(Radio):
    def _begin_join(self, place: Place) -> None:
        raise NotImplementedError("an observer joins nothing")

    def _mask_rates(self) -> None:
        """The rates are the manager's business."""

    def _on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.TRIGGER_SCAN:
            frequencies = parse(attributes.get(Attr.SCAN_FREQUENCIES, b"")).values()
            self._scan = _channels(map(number, frequencies)), now_s()
        elif command not in _CHANGES:
            super()._on_event(command, attributes)
        elif (place := self._association()) is None:
            self._on_left("its manager has left the AP")
        elif place != self._joined:
            self._on_joined(place)


def _channels(frequencies_mhz: Iterable[int]) -> tuple[int, ...]:
    return tuple(CHANNEL[mhz] for mhz in frequencies_mhz if mhz in CHANNEL)
