"""What would keep a host from routing, each with a mend that survives a reboot."""

from collections.abc import Iterator
from ipaddress import IPv4Network
from pathlib import Path

from trainlink.process import mends
from trainlink.routing import devices, firewalls, nftables, routes


def findings(near: list[IPv4Network], far: list[IPv4Network]) -> Iterator[str]:
    """`near` are this end's subnets, and `far` those behind the tunnels."""
    if not devices.is_forwarding():
        yield f"routing: forwarding is off. Run `{mends.sysctl('net.ipv4.ip_forward', 1)}`."
    filters = (Path(f"/proc/sys/net/ipv4/conf/{each}/rp_filter") for each in ("all", "default"))
    if max(int(path.read_text()) for path in filters) == 1:
        mend = mends.sysctl("net.ipv4.conf.all.rp_filter", 2)
        yield f"routing: rp_filter would drop control, which comes by its own device. Run `{mend}`."
    try:
        nftables.library()
    except OSError as error:
        yield f"routing: {error.strerror}."
    yield from firewalls.findings(far)
    for subnet, device in routes.clashes(far, near):
        yield (
            f"routing: this host's route to {subnet} by {device} clashes with Railhop's. "
            "Take it out of the network's own config, or choose another subnet."
        )
