"""What the controller needs to know of the config. A record keeps it, for replaying."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace


class RadioSetup(Struct, frozen=True):
    """What a controller needs to know of a radio in the other cab."""

    offset_m: float
    ssid: str
    wifi_channels: tuple[int, ...]


class Settings(Struct, frozen=True):
    radios: int
    wifi_channels: tuple[int, ...]
    noise_dbm: float
    trust_driver_noise: bool = True
    offsets_m: tuple[float, ...] = ()
    ap_channels: dict[str, int] = {}
    observing: bool = False
    """Something else manages the radios, and commands only say what would be done."""
    passive_scan: bool = False
    ssids: tuple[str, ...] = ()
    """By radio, if they differ."""
    own_channels: tuple[tuple[int, ...], ...] = ()
    """By radio, if any keeps to channels of its own."""
    ring_m: float | None = None
    ssid: str = ""
    """The radios' own, if they all have the same."""
    modems: tuple[bool, ...] = ()
    """For each, whether it is metered."""

    @property
    def has_networks(self) -> bool:
        """Whether a radio keeps to one of its own."""
        return bool(self.ssids or self.own_channels)

    def channels_kept_by(self, radio: int) -> tuple[int, ...]:
        """Empty for a radio that may use any."""
        return self.own_channels[radio] if self.own_channels else ()

    def radio_setups(self) -> tuple[RadioSetup, ...]:
        return tuple(
            RadioSetup(
                self.offsets_m[radio] if self.offsets_m else 0.0,
                self.ssids[radio] if self.ssids else self.ssid,
                self.channels_kept_by(radio) or self.wifi_channels,
            )
            for radio in range(self.radios)
        )

    def with_more_radios(self, others: Sequence[RadioSetup]) -> "Settings":
        """As if this PC had those too, after its own."""
        if not others:
            return self
        radios = (*self.radio_setups(), *others)
        ssids = tuple(radio.ssid for radio in radios)
        channels = tuple(radio.wifi_channels for radio in radios)
        keep_to_channels = self.own_channels or len(set(map(frozenset, channels))) > 1
        return replace(
            self,
            radios=len(radios),
            offsets_m=tuple(radio.offset_m for radio in radios),
            ssids=ssids if len(set(ssids)) > 1 else (),
            own_channels=channels if keep_to_channels else (),
        )
