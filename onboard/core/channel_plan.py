"""Which of the line's channels one radio scans, and in what order."""

from itertools import cycle, islice

from onboard.core.events import RadioChannels
from onboard.core.settings import Settings

_SEARCH_CHANNELS = 3
"""A radio with no path scans this many channels at a time: all of 1, 6 and 11, in about 0.2 s.
A ready one scans one, and is back on its AP within about 70 ms."""


class ChannelPlan:
    def __init__(
        self, settings: Settings, radio: int, hardware: RadioChannels | None = None
    ) -> None:
        """Until the hardware has been asked, it is taken to have every channel."""
        self.hardware, self._kept = hardware, settings.channels_kept_by(radio)
        self.usable = tuple(filter(self.allows, self._kept or settings.wifi_channels))
        self.passive = frozenset(hardware.passive if hardware else ())
        if settings.passive_scan:
            self.passive |= {*self.usable, *settings.ap_channels.values()}
        self._turns = cycle(self.usable)

    def allows(self, channel: int) -> bool:
        is_its_own = not self._kept or channel in self._kept
        return is_its_own and (self.hardware is None or channel in self.hardware.usable)

    def take_turn(self, is_searching: bool) -> tuple[int, ...]:
        count = min(_SEARCH_CHANNELS, len(self.usable)) if is_searching else 1
        return tuple(islice(self._turns, count))
