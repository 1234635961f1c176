"""What systemd-networkd has been told about an interface."""

import socket
from contextlib import suppress
from pathlib import Path

ETC = Path("/etc/systemd/network")

_DROP_IN_ROOTS = (Path("/usr/lib/systemd/network"), Path("/run/systemd/network"), ETC)


def file_of(interface: str) -> Path | None:
    """The network file that is in use for it, or None if networkd does not manage it."""
    with suppress(OSError):
        index = {name: index for index, name in socket.if_nameindex()}.get(interface)
        for line in Path(f"/run/systemd/netif/links/{index}").read_text().splitlines():
            if line.startswith("NETWORK_FILE="):
                return Path(line.partition("=")[2])
    return None


def settings_in(file: Path) -> dict[str, str]:
    """The last value of each key in a network file and its drop-ins, whatever the section."""
    drop_ins = {
        each.name: each for root in _DROP_IN_ROOTS for each in root.glob(f"{file.name}.d/*.conf")
    }
    settings = {}
    for each in (file, *(drop_ins[name] for name in sorted(drop_ins))):
        with suppress(OSError):
            for line in each.read_text(errors="replace").splitlines():
                key, _, value = line.partition("=")
                settings[key.strip()] = value.strip().lower()
    return settings
