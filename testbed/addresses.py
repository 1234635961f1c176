"""The names and addresses of the emulated line."""

SSID = "railhop"


def train_name(index: int) -> str:
    return f"train-{index + 1}"


def ap_mac(ap: int) -> bytes:
    return bytes([2, 0, 0, 0, 0, ap + 1])


def radio_mac(radio: int) -> bytes:
    """`radio` counts through all the trains."""
    return bytes([2, 0, 0, 0, 1, radio + 1])


def train_address(train: int, radio: int, zone: int = 0) -> str:
    return f"10.{radio + 1}.0.{train + 11 + 10 * zone}"


def wayside_address(radio: int) -> str:
    return f"10.{radio + 1}.0.1"


def supplicant_dir(host: str) -> str:
    """Under /run/netns, which the lab keeps to itself."""
    return f"/run/netns/.{host}"
