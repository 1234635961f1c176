"""A radio that something else manages. It is only read, and its manager's scans are overheard."""

from onboard.radios.nl80211 import Attr, Cmd, Place
from onboard.radios.radio import Radio
from onboard.radios.wifi_channels import channels_at
from trainlink.sockets.clock import now_s
from trainlink.sockets.netlink import Attributes, number, parse


class ObservedRadio(Radio):
    MODE = None

    def on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.TRIGGER_SCAN:
            frequencies = parse(attributes.get(Attr.SCAN_FREQUENCIES, b"")).values()
            self._scan = channels_at(map(number, frequencies)), now_s()
        elif command == Cmd.DISCONNECT:
            self._on_left("its manager has left the AP")
        elif command == Cmd.CONNECT:
            self.follow()
        else:
            super().on_event(command, attributes)

    def _begin_join(self, place: Place) -> None:
        raise NotImplementedError("an observer joins nothing")

    def _tune_association(self, rates_are_limited: bool) -> None:
        """That is the manager's business."""
