"""The names and addresses of the emulated line."""

SSID = "railhop"
WAYSIDES = "wayside", "wayside-2"
ZC_HOST, ZC_SUBNET, ZC_ROUTER = "zc", "10.200.0.0/24", "10.200.0.1"
CARRIER = "carrier"
"""The cellular network's router."""
ZC_ADDRESSES = "10.200.0.2", "10.200.0.3"
"""On a routed line, of the computer behind the wayside."""


def ssid_of(network: str | None) -> str:
    return f"{SSID}-{network}" if network else SSID


def train_name(index: int) -> str:
    return f"train-{index + 1}"


def pc_name(train: int, cab: int) -> str:
    return f"{train_name(train)}-cab-2" if cab else train_name(train)


def controller_name(train: int) -> str:
    """On a routed line, the computer behind the train's PC."""
    return f"controller-{train + 1}"


def on_train_ethernet(train: int, host: int) -> str:
    """The PC is host 1, and the controller host 2."""
    return f"10.100.{train + 1}.{host}"


def cab_address(train: int, cab: int) -> str:
    """Its own, where two share the PC's."""
    return on_train_ethernet(train, 251 + cab)


def ap_mac(ap: int) -> bytes:
    """The fifth byte tells an AP from a train's radio, so the number's high byte is the fourth."""
    high, low = divmod(ap + 1, 256)
    return bytes([2, 0, 0, high, 0, low])


def radio_mac(radio: int) -> bytes:
    """`radio` counts through all the trains."""
    return bytes([2, 0, 0, 0, 1, radio + 1])


def train_address(pc: int, radio: int, zone: int = 0) -> str:
    """`pc` counts through the cabs of all the trains."""
    return f"10.{radio + 1}.0.{pc + 11 + 10 * zone}"


def pc_of(address: str) -> int:
    """The PC that `train_address` gave this address to."""
    return (int(address.rpartition(".")[2]) - 11) % 10


def wayside_address(radio: int) -> str:
    return f"10.{radio + 1}.0.1"


def modem_interface(index: int) -> str:
    return f"wwan{index}"


def public_address(is_ipv6: bool) -> str:
    """The wayside's, at which modems reach it. Both are of the ranges for documentation."""
    return "2001:db8:ffff::1" if is_ipv6 else "198.51.100.1"


def own_addresses(wayside: int) -> tuple[str, str, str]:
    """Of one of two waysides: on each radio's subnet, and then on the ZCs'."""
    return f"10.1.0.{wayside + 2}", f"10.2.0.{wayside + 2}", f"10.200.0.{wayside + 11}"


RUNTIME_DIRS = "/run/railhop-lab"
"""The lab keeps this folder to itself. In /run/netns, `ip address` would complain of each file."""


def supplicant_dir(host: str) -> str:
    return f"{RUNTIME_DIRS}/{host}.supplicant"


def runtime_dir(host: str) -> str:
    return f"{RUNTIME_DIRS}/{host}"
