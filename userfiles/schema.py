"""Building blocks for the typed structures that users' YAML files are checked against."""

from collections import Counter
from collections.abc import Hashable, Iterable
from itertools import combinations
from typing import Annotated

import msgspec

Positive = Annotated[float, msgspec.Meta(gt=0)]
NotNegative = Annotated[float, msgspec.Meta(ge=0)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Count = Annotated[int, msgspec.Meta(ge=1)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=64)]
Dbm = Annotated[float, msgspec.Meta(gt=-128, lt=0)]

EVERYWHERE = "0.0.0.0"
IS_A_PATH = {"is": "a path"}
FileName = Annotated[str, msgspec.Meta(extra=IS_A_PATH)]
"""Of a file or a folder. It may begin with `~`."""


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A mapping in a user's file. Rules that span keys go in `__post_init__`, with `require`."""


def require(holds: object, key: str, problem: str) -> None:
    """Reject the section unless `holds`. `key` is relative to it; `problem` ends with the mend."""
    if not holds:
        raise ValueError(f"@{key}: {problem}")


def require_distinct(values: Iterable[Hashable], key: str, what: str) -> None:
    for value, count in Counter(values).items():
        require(count == 1, key, f"the {what} {value} appears {count} times. Give each its own.")


def require_own_ports(listeners: Iterable[tuple[str, str, int]]) -> None:
    """Each has a key, an address and a UDP port. The later of two that clash is blamed."""
    for (first, address, port), (key, its_address, its_port) in combinations(listeners, 2):
        share_an_address = address == its_address or EVERYWHERE in (address, its_address)
        clash = port == its_port and share_an_address
        require(not clash, key, f"{port} is also {first}. Give each its own.")
