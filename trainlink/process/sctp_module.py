"""Whether the kernel has SCTP, and what keeps it from being loaded at boot."""

import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from trainlink.process import mends
from userfiles.errors import InputError

_FOLDERS = ("/usr/lib/modprobe.d", "/lib/modprobe.d", "/etc/modprobe.d")
"""A file in a later one replaces that of the same name in an earlier one."""
_BAN = r"^\s*(blacklist\s+sctp\s*$|install\s+sctp\s+\S*(true|false))"


def require() -> None:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError as error:
        at_boot = mends.file("/etc/modules-load.d/railhop.conf", ["sctp"])
        steps = " && ".join([*map(_lifting, _bans()), at_boot, "sudo modprobe sctp"])
        raise InputError(
            f"this host has no SCTP ({error.strerror}). Run `{steps}`. "
            "Fedora and RHEL keep the module in the package kernel-modules-extra."
        ) from None


def findings() -> Iterator[str]:
    for path in _bans():
        yield f"{path} keeps SCTP from being loaded at boot. Run `{_lifting(path)}`."


def _bans() -> Iterator[Path]:
    files = {path.name: path for folder in _FOLDERS for path in Path(folder).glob("*.conf")}
    for path in files.values():
        with suppress(OSError):
            if re.search(_BAN, path.read_text(errors="replace"), re.MULTILINE):
                yield path


def _lifting(path: Path) -> str:
    """The copy in /etc outlasts an upgrade of the package that brought the file."""
    own = Path(_FOLDERS[-1], path.name)
    copying = "" if path == own else f"sudo install -D -m 644 {path} {own} && "
    return f"{copying}sudo sed -i -E 's/{_BAN}/# &/' {own}"
