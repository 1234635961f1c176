"""The kernel's connection tracking table. While it is full, every new flow is dropped."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from trainlink.process import mends
from trainlink.sockets.descriptors import keeps_its_last_answer

_ROOT = Path("/proc/sys/net/netfilter")
_CROWDED_SHARE = 3 / 4
"""Beyond this, the table's room is kept for control."""


class Usage(NamedTuple):
    entries: int
    limit: int

    @property
    def is_crowded(self) -> bool:
        return self.entries > _CROWDED_SHARE * self.limit


@keeps_its_last_answer(otherwise=None)
def usage() -> Usage | None:
    """None on a host that tracks no connections, or any number of them."""
    try:
        entries, limit = (int((_ROOT / f"nf_conntrack_{n}").read_text()) for n in ("count", "max"))
    except FileNotFoundError:
        return None
    return Usage(entries, limit) if limit else None


def findings() -> Iterator[str]:
    if (found := usage()) and found.is_crowded:
        mend = mends.sysctl("net.netfilter.nf_conntrack_max", 4 * found.limit)
        # At boot, the setting exists only if the module is loaded before it is applied.
        at_boot = mends.file("/etc/modules-load.d/railhop-conntrack.conf", ["nf_conntrack"])
        yield (
            f"the conntrack table holds {found.entries} of its {found.limit} flows, and a full "
            f"one drops new flows. Run `{mend} && {at_boot}`."
        )
