"""What the controller needs to know of the config. A record keeps it, for replaying."""

from msgspec import Struct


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

    @property
    def has_networks(self) -> bool:
        """Whether a radio keeps to one of its own."""
        return bool(self.ssids or self.own_channels)

    def channels_kept_by(self, radio: int) -> tuple[int, ...]:
        """Empty for a radio that may use any."""
        return self.own_channels[radio] if self.own_channels else ()
