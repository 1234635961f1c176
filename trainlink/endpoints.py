"""A host and a port as a config spells them, where the host may be a name or an IPv6 address."""

import re
from ipaddress import ip_address

from userfiles.schema import require

_LABEL = r"[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?"
_NAME = re.compile(rf"({_LABEL}\.)*(?![0-9]+\.?$){_LABEL}\.?", re.IGNORECASE | re.ASCII)
"""Its last label is no number, or a mistyped address would pass for a name."""
_WITH_A_PORT = re.compile(r"(?:\[(?P<v6>.+)\]|(?P<host>[^:]+))(?::(?P<port>[0-9]{1,5}))?")


def host_and_port(text: str, default_port: int, key: str) -> tuple[str, int]:
    host, port = text, default_port
    if parts := _WITH_A_PORT.fullmatch(text):
        host, port = parts["v6"] or parts["host"], int(parts["port"] or default_port)
    require(
        (_is_an_address(host) or _NAME.fullmatch(host)) and 0 < port < 65536,
        key,
        f"{text!r} is no address or name, with or without a port. "
        "Write one like 192.0.2.1, wayside.example:7310 or, in quotes, [2001:db8::1]:7310.",
    )
    return host, port


def _is_an_address(text: str) -> bool:
    try:
        address = ip_address(text)
    except ValueError:
        return False
    return not (address.is_unspecified or address.is_multicast)
