"""Links the AP names that policies use to the BSSIDs and channels that the kernel uses."""

from collections.abc import Iterable

from onboard.config import AccessPoint

_MAX_LEARNED = 4096


class ApNames:
    def __init__(self, configured: Iterable[AccessPoint]) -> None:
        self._learned: dict[str, tuple[bytes, int]] = {}
        self.configure(configured)

    def configure(self, configured: Iterable[AccessPoint]) -> None:
        self._configured = {
            ap.name: (bytes.fromhex(ap.bssid.replace(":", "")), ap.channel) for ap in configured
        }
        self._names = {bssid: name for name, (bssid, _) in self._configured.items()}

    def is_configured(self, bssid: bytes) -> bool:
        return bssid in self._names

    def name(self, bssid: bytes) -> str:
        return self._names.get(bssid) or bssid.hex(":")

    def learn(self, bssid: bytes, channel: int) -> str:
        name = self.name(bssid)
        self._learned.pop(name, None)
        self._learned[name] = bssid, channel
        if len(self._learned) > _MAX_LEARNED:
            del self._learned[next(iter(self._learned))]
        return name

    def locate(self, name: str) -> tuple[bytes, int] | None:
        """The AP's BSSID and channel."""
        return self._learned.get(name) or self._configured.get(name)
