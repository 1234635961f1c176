"""Hosts as `railhop init` would find them."""

from ipaddress import IPv4Address, IPv4Network

from railhop.init.choices import Host, Radio, Route

BUILT_IN = Radio("wlp2s0", 0, "iwlwifi")
USB_A = Radio("wlxa", 1, "mt7921u", is_usb=True)
USB_B = Radio("wlxb", 2, "ath9k_htc", is_usb=True)


def route(subnet, interface, source=None):
    return Route(IPv4Network(subnet), interface, source and IPv4Address(source))


def host_with(*radios, internet=(), routes=()):
    names = frozenset({"lo", "eth0", *(radio.interface for radio in radios)})
    return Host(names, radios, tuple(routes), tuple(internet))


LAPTOP = host_with(
    BUILT_IN,
    USB_A,
    USB_B,
    internet=["wlp2s0"],
    routes=[route("192.168.1.0/24", "wlp2s0", "192.168.1.10")],
)
