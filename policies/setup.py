"""The part of a config that a policy is made from. A record keeps it, for replaying."""

from typing import Any

from msgspec import Struct

from userfiles.errors import InputError

COPY_PRICE = 0.01
"""`predictive` copies when that would save one first try in a hundred."""
DEADLINE_MS = 100.0
"""Of a control message's round trip. Chosen: half the 0.2 s between movement authorities."""


class Setup(Struct, frozen=True):
    name: str
    radios: int
    table: str | None = None
    threshold_dbm: float = -70.0
    ap_positions_m: dict[str, float] = {}
    sensitivity_dbm: float = -85.0
    copy_price: float = COPY_PRICE
    deadline_ms: float = DEADLINE_MS
    shares_radios: bool = False
    """The other cab's radios may come beside this PC's own `radios`."""
    parameters: dict[str, Any] = {}
    """The keyword arguments for a user's policy."""

    def require_two_radios(self) -> None:
        if self.radios != 2 and not self.shares_radios:
            raise InputError(
                f"policy: {self.name} needs two radios. Add one, or choose another policy."
            )
