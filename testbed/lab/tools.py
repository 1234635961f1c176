"""The programs that the lab needs, and the Debian packages that hold them."""

import os
import shutil

from userfiles.errors import InputError

_SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin:/usr/lib/systemd:/lib/systemd"
"""A user's own PATH often lacks the administrator's programs, and never has systemd's daemons."""
PATH = f"{os.environ.get('PATH', '')}:{os.environ.get('SYSTEM_PATH', _SYSTEM_PATH)}"

_PACKAGES = {
    "depmod": "kmod",
    "hostapd": "hostapd",
    "ip": "iproute2",
    "iw": "iw",
    "keepalived": "keepalived",
    "modprobe": "kmod",
    "openssl": "openssl",
    "qemu-system-x86_64": "qemu-system-x86",
    "setpriv": "util-linux",
    "systemd-networkd": "systemd",
    "tcpdump": "tcpdump",
    "wpa_supplicant": "wpasupplicant",
    "unshare": "util-linux",
}


def find_tool(name: str) -> str | None:
    return shutil.which(name, path=PATH)


def require_tools(*names: str) -> None:
    if missing := [name for name in names if not find_tool(name)]:
        packages = " ".join(sorted({_PACKAGES[name] for name in missing}))
        raise InputError(
            f"the lab needs {', '.join(missing)}. On Debian, run `sudo apt-get install {packages}`."
        )
