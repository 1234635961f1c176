"""Looks at the kernel once a second: what it has dropped, and whether Railhop's set-up is whole.

A look takes some 2 ms. Its thread keeps the daemon's priority: at a lower one, a busy program could
keep it from the CPU while it holds Python's lock, and so stall the loop.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from trainlink.process.worker import Worker
from trainlink.routing import devices, ruleset
from trainlink.routing.nftables import Nftables
from trainlink.sockets.clock import now_s

_EVERY_S = 1.0


class Inspection(NamedTuple):
    dropped: Counter[str]
    """Since the last."""
    has_table: bool
    has_device: bool
    routes: int
    has_control_route: bool
    forwarding_is_blocked: bool | None
    """Whether a firewall has dropped all control in one direction. None if none has come."""
    no_route_to: tuple[str, ...]


class Inspector:
    def __init__(self, on_inspection: Callable[[Inspection], None]) -> None:
        self._on_inspection, self._due_s = on_inspection, 0.0
        self._totals: dict[tuple[str, str], int] = {}
        self._worker = Worker("inspector")
        self._worker.ask(self._begin)

    def close(self) -> None:
        self._worker.close()

    def look_if_due(self) -> None:
        if now_s() >= self._due_s and not self._worker.backlog:
            self._due_s = now_s() + _EVERY_S
            self._worker.ask(self._look, self._on_inspection)

    def _begin(self) -> None:
        self._nftables = Nftables()

    def _look(self) -> Inspection:
        """Raises OSError, with no count taken, if the daemon is out of descriptors."""
        routes, has_control_route = devices.count_routes(), devices.has_control_route()
        listing = unrouted = ""
        with suppress(OSError):
            listing = self._nftables.run(ruleset.LIST_COUNTS)
            if ruleset.counts_in(listing)["no route"]:
                unrouted = self._nftables.run(ruleset.LIST_UNROUTED)
        on_devices, dropped = devices.counters(), Counter[str]()
        rest, control = (on_devices.get(name) for name in (devices.REST, devices.CONTROL))
        totals = {("table", fate): total for fate, total in ruleset.counts_in(listing).items()}
        totals["device", "wrong source"] = rest.wrong_source if rest else 0
        totals["device", "queue full"] = control.overflowed if control else 0
        for (where, fate), total in totals.items():
            before = self._totals.get((where, fate), 0)
            has_been_reset = total < before
            dropped[fate] += total if has_been_reset else total - before
        self._totals = totals
        passages = [(dropped.pop(a, 0), dropped.pop(b, 0)) for a, b in ruleset.FORWARDING_COUNTS]
        blocked = [not left for entered, left in passages if entered]
        return Inspection(
            +dropped,
            has_table=bool(listing),
            has_device=rest is not None,
            routes=routes,
            has_control_route=has_control_route,
            forwarding_is_blocked=any(blocked) if blocked else None,
            no_route_to=ruleset.addresses_in(unrouted),
        )
