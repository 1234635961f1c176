"""Kernel settings that break a host with two addresses on one network."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from trainlink.process import mends

_ROOT = Path("/proc/sys/net/ipv4")
ARP_RETRY_MS = 50


def findings(interfaces: Iterable[str]) -> Iterator[str]:
    """Each ends with its fix. The kernel takes the higher of an interface's setting and `all`."""
    for name in interfaces:
        key = name.replace(".", "/")  # As sysctl spells an interface with a dot in its name.

        def setting(which: str, name: str = name) -> int:
            return max(int((_ROOT / "conf" / each / which).read_text()) for each in ("all", name))

        if setting("rp_filter") == 1:
            yield _finding(name, "rp_filter can drop a path's packets", f"conf.{key}.rp_filter", 2)
        if setting("arp_ignore") == 0:
            yield _finding(name, "it answers ARP for other interfaces", "conf.all.arp_ignore", 1)
        if setting("arp_announce") != 2:
            yield _finding(name, "its ARP can name another's address", "conf.all.arp_announce", 2)
        if int((_ROOT / "neigh" / name / "retrans_time_ms").read_text()) > 4 * ARP_RETRY_MS:
            retry = f"neigh.{key}.retrans_time_ms"
            yield _finding(name, "a lost ARP request is slow to be repeated", retry, ARP_RETRY_MS)


def _finding(interface: str, trouble: str, key: str, value: int) -> str:
    return f"{interface}: {trouble}. Run `{mends.sysctl(f'net.ipv4.{key}', value)}`."
