"""Why the wayside does not serve this train, from its notices and from its silences."""

from collections.abc import Collection
from ipaddress import IPv4Address

from trainlink.protocol.handshake import Handshake
from trainlink.protocol.wire import Notice

_SHOWN_S = 5.0
"""Longer than the 2 s after which a silent association is tried anew, so a cause stays in view."""
_NAT_S = 60.0
"""A path behind NAT is left alone for this long while another works: its packets come from an
address that the association does not have, and the wayside's kernel answers with an ABORT."""
_PROBED_IN_VAIN_S = 3.0
"""On one path, while the other works. Chosen: in this time a radio tries several APs."""
_LONGEST_PROBE_PAUSE_S = 0.5
"""Of a longer pause between two probes, the rest was spent without an AP, and does not count."""

TWIN = "another PC is using this train's name. Switch it off, or give it its own name and key"
CANNOT_ENCRYPT = "the wayside's release cannot encrypt. Upgrade it, or remove require_encryption"
_FULL = "the wayside serves no more trains. Raise its max_trains"
_NO_KEY = "the wayside is reached, but does not answer. Check that it has this key"
_NO_PROBE = (
    "the wayside is reached, but answers no probe. Check that there is no NAT on the way, "
    "that no other PC has this train's name, and that both ends agree on `insecure`"
)


class Diagnosis:
    def __init__(self, interfaces: list[str]) -> None:
        self._interfaces = interfaces
        self._until_s: dict[str, float] = {}
        self._vain: dict[int, tuple[float, float]] = {}
        """By path, for how long it has been probed in vain, and when it last was."""
        self._nat: dict[int, str] = {}
        """By path, the trouble that names it."""

    def troubles(self, now_s: float) -> list[str]:
        self._until_s = {text: end_s for text, end_s in self._until_s.items() if now_s < end_s}
        return list(self._until_s)

    def is_behind_nat(self, path: int, now_s: float) -> bool:
        return now_s < self._until_s.get(self._nat.get(path, ""), 0.0)

    def notice(self, payload: bytes, path: int, own: Collection[str | None], now_s: float) -> None:
        if payload[:1] == bytes([Notice.TWIN]):
            self._until_s[TWIN] = now_s + _SHOWN_S
        elif payload[:1] == bytes([Notice.TOO_MANY_TRAINS]):
            self._until_s[_FULL] = now_s + _SHOWN_S
        elif payload[:1] == bytes([Notice.WRONG_SOURCE]):
            try:
                seen = str(IPv4Address(payload[1:].decode()))
            except ValueError:
                return
            self._wrong_source(seen, path, seen in own, now_s)

    def silence(self, handshake: Handshake, now_s: float) -> None:
        """An association has come up, and brought no answer."""
        key_was_taken = handshake.opening() is None
        if handshake.has_refused_version_1:
            self._until_s[CANNOT_ENCRYPT] = now_s + _SHOWN_S
        elif not self.troubles(now_s) or self._until_s.keys() & {_NO_KEY, _NO_PROBE}:
            self._until_s[_NO_PROBE if key_was_taken else _NO_KEY] = now_s + _SHOWN_S

    def probed_while_up(self, path: int, now_s: float) -> None:
        """The wayside can name NAT only on the path that the association was opened by."""
        vain_s, last_s = self._vain.get(path, (0.0, now_s))
        vain_s += min(now_s - last_s, _LONGEST_PROBE_PAUSE_S)
        self._vain[path] = vain_s, now_s
        if vain_s >= _PROBED_IN_VAIN_S:
            self._until_s[self._one_path_is_silent(path)] = now_s + _SHOWN_S

    def answered(self, path: int) -> None:
        self._vain.pop(path, None)
        if self._until_s:
            on_this_path = self._nat.pop(path, ""), self._one_path_is_silent(path)
            for cured in (CANNOT_ENCRYPT, _FULL, _NO_KEY, _NO_PROBE, *on_this_path):
                self._until_s.pop(cured, None)

    def _one_path_is_silent(self, path: int) -> str:
        return (
            f"{self._interfaces[path]} has an AP, but the wayside does not answer by it. "
            "Look for NAT, a firewall or a missing route on its way"
        )

    def _wrong_source(self, seen: str, path: int, is_own: bool, now_s: float) -> None:
        if is_own:
            text = f"both paths leave from {seen}. `railhop check` shows the route to mend"
            self._until_s[text] = now_s + _SHOWN_S
            return
        self._until_s.pop(self._nat.get(path, ""), None)
        self._nat[path] = (
            f"{self._interfaces[path]} is behind NAT: the wayside sees it as {seen}. "
            "SCTP cannot use two paths through NAT, so route the radio's own address"
        )
        self._until_s[self._nat[path]] = now_s + _NAT_S
