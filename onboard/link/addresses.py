"""Follows the radios' own addresses, which DHCP or a replug can change at any time."""

from collections.abc import Callable, Sequence
from functools import partial

from onboard.config import RadioConfig
from trainlink.process.worker import Worker
from trainlink.sockets import local

WAIT_S = 10.0
"""For an address to follow a join. Chosen: DHCP's third try is answered by then."""


def current(radio: RadioConfig) -> str | None:
    """The configured address while the host has it, or without one the interface's own.

    Asking for the second waits for the kernel's lock on all networking, which a driver may hold.
    """
    if radio.address:
        return radio.address if local.has_address(radio.address) else None
    return local.address_of(radio.interface)


class Addresses:
    def __init__(
        self,
        radios: Sequence[RadioConfig],
        worker: Worker,
        use: Callable[[int, str | None], None],
    ) -> None:
        """`use` takes a path and its address."""
        self.known = [radio.address for radio in radios]
        self._radios, self._worker, self._use = radios, worker, use

    def look(self, at_steady_ones_too: bool) -> None:
        worker_is_free = not self._worker.backlog
        for path, radio in enumerate(self._radios):
            if radio.address is None:
                if worker_is_free:
                    self._worker.ask(partial(current, radio), partial(self._take, path))
            elif at_steady_ones_too or self.known[path] is None:
                self._take(path, current(radio))

    def _take(self, path: int, address: str | None) -> None:
        self.known[path] = address
        self._use(path, address)
