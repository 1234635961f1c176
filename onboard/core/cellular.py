"""When the modems are probed, and when one carries. This is part of the controller.

A modem that answers is the last of the spares, so it takes what no radio has delivered. It carries
as well while Wi-Fi fails, or is about to. Each is named by its path's number on the wire.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from onboard.core import events
from onboard.core.wifi_outlook import WifiOutlook
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import MODEM_PATHS, RELAYED_MODEM_PATHS, Paths

_WARM_METERED_S, _WARM_UNMETERED_S = 4.0, 1.0
"""How long a spare modem may go without a reply before it is probed. Chosen: LTE commonly lets a
modem sleep after 10 s, and NAT forgets it after 30. The first costs 0.3 MB an hour."""
_NEEDED_QUIET_S = 0.22
"""The same while Wi-Fi fails. It is what a radio that carries is given."""
_LONGEST_PAUSE_S = 2.0
"""The longest pause between the probes of a modem that does not answer, while Wi-Fi works."""
_DEAD_S = 1.0
"""An answer that is overdue for this long ends a modem's use. Chosen: on a public network one
round trip in a hundred takes 0.35 s."""
_HOLD_S = 0.3
"""A modem carries on for this long after Wi-Fi has recovered. Chosen: failures come in bursts."""


@dataclass
class ModemState:
    path: int
    is_metered: bool
    is_ready: bool = False
    round_trip_s: float = 0.0
    replied_s: float = -NEVER
    overdue_since_s: float = NEVER
    probed_s: float = -NEVER
    vain_probes: int = 0

    def take_probe(self, is_needed: bool, now_s: float) -> bool:
        """Whether to probe the modem in this epoch."""
        if is_needed:
            pause_s = _NEEDED_QUIET_S
        elif self.vain_probes or not self.is_ready:
            pause_s = min(_NEEDED_QUIET_S * (self.vain_probes + 1), _LONGEST_PAUSE_S)
        else:
            pause_s = _WARM_METERED_S if self.is_metered else _WARM_UNMETERED_S
        if now_s - max(self.replied_s, self.probed_s) < pause_s:
            return False
        self.probed_s, self.vain_probes = now_s, self.vain_probes + 1
        return True


class Cellular:
    def __init__(self) -> None:
        self.modems: dict[int, ModemState] = {}
        """By path."""
        self.use = events.UseModems(Paths(), "")
        self._need, self._needed_s = "", -NEVER
        """Why a modem was last needed, and when."""

    def configure(self, own: Sequence[bool], partners: Sequence[bool]) -> None:
        """Each modem is given by whether it is metered."""
        metered = dict(zip(MODEM_PATHS, own, strict=False))
        metered.update(zip(RELAYED_MODEM_PATHS, partners, strict=False))
        self.modems = {
            path: self.modems.get(path) or ModemState(path, metered[path]) for path in metered
        }

    def hear(self, reply: events.ModemReply, now_s: float) -> bool:
        """Returns whether the modem has become ready."""
        if (modem := self.modems.get(reply.path)) is None:  # Its cab has fallen silent since.
            return False
        was_ready, modem.is_ready = modem.is_ready, True
        modem.replied_s, modem.round_trip_s = now_s, reply.round_trip_s
        modem.overdue_since_s, modem.vain_probes = NEVER, 0
        return not was_ready

    def end_epoch(self, tick: events.Tick, wifi: WifiOutlook, now_s: float) -> list[events.Command]:
        for modem in self.modems.values():
            if modem.path in tick.overdue_modems:
                modem.overdue_since_s = min(modem.overdue_since_s, now_s)
            modem.is_ready &= now_s - modem.overdue_since_s < _DEAD_S
        commands, is_needed = self.settle(wifi, now_s), self._is_needed(now_s)
        probed = [modem for modem in self.modems.values() if modem.take_probe(is_needed, now_s)]
        return commands + [events.ProbeModem(modem.path) for modem in probed]

    def settle(self, wifi: WifiOutlook, now_s: float) -> list[events.Command]:
        """Fit the modems' use to the radios as they now are."""
        if wifi.trouble:
            self._need, self._needed_s = wifi.trouble, now_s
        ready = sorted((each for each in self.modems.values() if each.is_ready), key=_rank)
        ranked = tuple(modem.path for modem in ready)
        if ranked and self._is_needed(now_s):
            use = events.UseModems(Paths(ranked[:1], ranked[1:]), self._need, wifi.is_down)
        else:
            reason = "Wi-Fi delivers" if ranked else "no modem answers"
            use = events.UseModems(Paths((), ranked), reason)
        if (use.paths, use.leads) == (self.use.paths, self.use.leads):
            return []
        self.use = use
        return [use]

    def _is_needed(self, now_s: float) -> bool:
        return now_s - self._needed_s < _HOLD_S


def _rank(modem: ModemState) -> tuple[bool, bool, int]:
    """One that answers goes first, then one that costs nothing, then this cab's own."""
    return modem.overdue_since_s < NEVER, modem.is_metered, modem.path
