"""What each train's PCs run, and which of them differ from the rest."""

import json
from collections import Counter

from msgspec import Struct

from monitor.history.reading import History, Pc
from monitor.line import natural_order

_COMPARED = "release", "config", "policy", "map"


class Member(Struct, frozen=True):
    train: str
    cab: int
    seen_s: float
    release: str
    config: str | None
    policy: str | None
    map: str | None
    """These three are None for a release that does not tell them."""
    key: str | None
    has_an_old_key: bool
    """The wayside has a newer one for it, so retiring would cut it off."""
    odd: list[str]
    """The names of the fields in which it differs."""


def members(history: History) -> list[Member]:
    pcs = sorted(history.pcs(), key=lambda pc: (natural_order(pc.train), pc.cab))
    values = {pc[:2]: _values_of(pc) for pc in pcs}
    keys = [(train, json.loads(ids)) for train, ids in history.rows("SELECT train, ids FROM keys")]
    found = []
    for pc in pcs:
        # A second cab has other offsets than a first, so each is held against its namesakes.
        peers = [its for (_, cab), its in values.items() if cab == pc.cab]
        own = values[pc[:2]]
        odd = [
            name for at, name in enumerate(_COMPARED) if _is_odd(own[at], [p[at] for p in peers])
        ]
        is_old = pc.key_id is not None and any(
            train == pc.train and ids[0] != pc.key_id for train, ids in keys
        )
        odd += ["key"] * is_old
        found.append(Member(pc.train, pc.cab, pc.seen_s, *own, pc.key_id, is_old, odd))
    return found


def verdict(fleet: list[Member]) -> list[str]:
    if not fleet:
        return ["No train has been heard yet."]
    odd = dict.fromkeys(each.train for each in fleet if set(each.odd) - {"key"})
    old = dict.fromkeys(each.train for each in fleet if each.has_an_old_key)
    return [
        f"These differ from the rest: {', '.join(odd)}." if odd else "All are set up alike.",
        f"These still use an older key, so do not retire theirs yet: {', '.join(old)}."
        if old
        else "None uses an older key.",
    ]


def _values_of(pc: Pc) -> tuple[str, str | None, str | None, str | None]:
    if not (told := pc.identity):
        return pc.release, None, None, None
    return told.release, told.config_digest, told.policy, told.map_digest or "none"


def _is_odd(value: str | None, everyones: list[str | None]) -> bool:
    """Of two values that are equally common, neither is the usual one."""
    counts = Counter(filter(None, everyones))
    return value is not None and any(n >= counts[value] for v, n in counts.items() if v != value)
