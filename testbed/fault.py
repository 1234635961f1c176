"""One of a scenario's faults. docs/lab.md says what each does."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from userfiles.schema import Name, NotNegative, Positive, Section, require

Network = Literal["red", "blue"]
NETWORKS: tuple[Network, ...] = "red", "blue"
"""By radio."""
_BOUNCE_S = 0.02
"""An interface that is set down and up again is down this long: too briefly for a handover."""


class Fault(Section, frozen=True):
    at_m: float
    kind: Literal[
        "ap-down",
        "ap-weak",
        "backhaul-cut",
        "network-down",
        "wifi-down",
        "cellular-down",
        "cellular-address",
        "cellular-port",
        "radio-down",
        "driver-hang",
        "position-lost",
        "position-frozen",
        "position-off",
        "wayside-restart",
        "onboard-restart",
        "wayside-down",
        "wayside-hang",
        "wayside-cable",
        "wayside-bounce",
        "wayside-networkd",
        "wayside-split",
        "wayside-switch",
        "cab-down",
        "cab-hang",
        "cab-cable",
        "cab-networkd",
        "cab-deaf",
        "cab-split",
        "cab-switch",
    ]
    for_s: NotNegative | None = None
    """Without it the fault stays, except that a restart or a bounce is over at once."""
    ap: Name | None = None
    radio: Literal["serving", "front", "rear"] | None = None
    by_db: Positive | None = None
    by_m: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    network: Network | None = None
    link_down_after_ms: Annotated[float, Meta(ge=0, le=60_000)] | None = None
    """How long after a cable is cut its interface reports the loss of its link."""

    def __post_init__(self) -> None:
        names_a_cable = self.kind == "wayside-cable" and self.network is not None
        needs = {
            "ap": self.kind in ("ap-down", "ap-weak", "backhaul-cut"),
            "radio": self.kind in ("radio-down", "driver-hang"),
            "by_db": self.kind == "ap-weak",
            "network": self.kind in ("network-down", "wayside-bounce") or names_a_cable,
            "by_m": self.kind == "position-off",
        }
        for key, needed in needs.items():
            mend = "needs this key. Add it." if needed else "does not take this key. Remove it."
            require((getattr(self, key) is not None) == needed, key, f"{self.kind} {mend}")

        is_momentary = self.kind.endswith(("-switch", "-networkd", "-address", "-port"))
        require(not (is_momentary and self.for_s), "for_s", "this is not undone. Remove it.")
        takes_the_delay = self.kind.endswith("-cable") or self.link_down_after_ms is None
        require(takes_the_delay, "link_down_after_ms", "only a cable's fault has it. Remove it.")

    @property
    def is_of_a_host(self) -> bool:
        """Of those that a pair is for."""
        return self.kind.startswith(("wayside-", "cab-")) and self.kind != "wayside-restart"

    @property
    def needs_a_pair(self) -> bool:
        return self.kind.endswith(("-cable", "-bounce", "-networkd", "-split", "-switch"))

    @property
    def is_in_the_air(self) -> bool:
        return self.ap is not None or self.kind in ("network-down", "wifi-down")

    @property
    def only_changes_the_signal(self) -> bool:
        """Whatever the train does, so the signal alone shows what this fault will do."""
        return self.kind in ("ap-down", "ap-weak", "wifi-down") and self.ap != "serving"

    @property
    def is_cellular(self) -> bool:
        return self.kind.startswith("cellular-")

    @property
    def lasts_s(self) -> float:
        if self.for_s is None:
            return _BOUNCE_S if self.kind == "wayside-bounce" else math.inf
        return self.for_s
