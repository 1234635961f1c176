"""Which APs each radio may not join, where the radios keep to networks of their own."""

from collections.abc import Mapping

from onboard.core.events import ScanDone
from onboard.core.settings import Settings
from policies.maps.handoff_map import HandoffMap

_MAX_REMEMBERED = 1024
"""It bounds memory, and is more APs than a long line has."""


class Networks:
    """What a radio has found outranks the config and the map, which may be out of date."""

    def __init__(self, settings: Settings) -> None:
        self.foreign: list[frozenset[str]] = []
        """By radio."""
        self._surveyed: Mapping[str, str] = {}
        self._found: dict[str, tuple[str | None, int]] = {}
        """By AP, its SSID and its channel."""
        self.configure(settings)

    def ssid_of(self, radio: int) -> str | None:
        """None where the radios share one."""
        return self._settings.ssids[radio] if self._settings.ssids else None

    def configure(self, settings: Settings) -> None:
        self._settings, self.foreign = settings, [frozenset()] * settings.radios
        self._sort()

    def take_map(self, handoff_map: HandoffMap) -> None:
        self._surveyed = handoff_map.networks
        self._sort()

    def take_scan(self, scan: ScanDone) -> None:
        if not self._settings.has_networks:
            return
        found = {each.ap: (self.ssid_of(scan.radio), each.channel) for each in scan.found}
        if not found.items() <= self._found.items():
            self._found |= found
            while len(self._found) > _MAX_REMEMBERED:
                del self._found[next(iter(self._found))]
            self._sort()

    def _sort(self) -> None:
        settings = self._settings
        ssids: dict[str, str | None] = {
            ap: ssid for ap, ssid in self._surveyed.items() if ssid in settings.ssids
        }
        ssids |= {ap: ssid for ap, (ssid, _) in self._found.items()}
        channels = settings.ap_channels | {ap: channel for ap, (_, channel) in self._found.items()}
        for radio in range(settings.radios):
            kept = settings.channels_kept_by(radio)
            by_ssid = {ap for ap, ssid in ssids.items() if ssid != self.ssid_of(radio)}
            by_channel = {ap for ap, channel in channels.items() if kept and channel not in kept}
            self.foreign[radio] = frozenset(by_ssid | by_channel)
