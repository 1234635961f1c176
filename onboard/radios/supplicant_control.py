"""wpa_supplicant's control socket."""

import codecs
import errno
import os
import socket
from pathlib import Path

from trainlink.sockets.descriptors import link_reserve

OWN_DIR = Path("/run/railhop-supplicant")
"""Where the unit railhop-supplicant@ puts its sockets, whatever wpa_supplicant's file says. The
usual folder belongs to the distribution's own unit, which deletes it when it stops."""

_PATIENCE_S = 1.0
_UNESCAPE = codecs.getdecoder("unicode_escape")
"""Looked up at the start, since the first look-up opens a file."""


def socket_of(interface: str, supplicant_dir: str) -> Path:
    """The socket of Railhop's own unit if that is in use, or else that in the configured folder."""
    own, configured = OWN_DIR / interface, Path(supplicant_dir, interface)
    unit_is_starting = os.path.exists(OWN_DIR) and not os.path.exists(configured)
    return own if os.path.exists(own) or unit_is_starting else configured


class Control:
    """A connection to wpa_supplicant's control socket. Each request may raise OSError."""

    def __init__(self, path: Path) -> None:
        self.socket = link_reserve.open(lambda: socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        try:
            self.socket.settimeout(_PATIENCE_S)
            self.socket.bind("")  # An abstract address needs no file for the answers.
            self.socket.connect(str(path))
        except OSError as error:
            self.close()
            cause = f"wpa_supplicant is not reached at {path} ({error.strerror})"
            raise OSError(error.errno, cause) from None

    def close(self) -> None:
        self.socket.close()

    def ask(self, request: str) -> str:
        try:
            self.socket.send(request.encode())
            answer = self.socket.recv(65536).decode(errors="replace")
        except TimeoutError:
            raise OSError(errno.ETIMEDOUT, "wpa_supplicant does not answer") from None
        if answer.startswith(("FAIL", "UNKNOWN")):
            raise OSError(errno.EINVAL, f"wpa_supplicant refused {request.split()[0]}")
        return answer

    def ask_if_known(self, request: str) -> str | None:
        """For what only some releases or builds of wpa_supplicant have. None if it is refused."""
        try:
            return self.ask(request)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
        return None

    def status(self) -> dict[str, str]:
        return dict(line.partition("=")[::2] for line in self.ask("STATUS").splitlines())

    def network_for(self, ssid: str) -> str:
        """The id of its network block."""
        for line in self.ask("LIST_NETWORKS").splitlines()[1:]:
            network, name, *_ = line.split("\t")
            if _UNESCAPE(name.encode())[0].encode("latin-1", "replace") == ssid.encode():
                return network
        raise OSError(errno.ENOENT, f"wpa_supplicant has no network block for {ssid}")
