"""Joins secured networks through wpa_supplicant, which holds the keys but makes no choices."""

import asyncio
import errno
import socket
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from onboard.radios.radio import Place, Radio

_PATIENCE_S = 1.0
_REFUSALS = ("CTRL-EVENT-AUTH-REJECT", "CTRL-EVENT-ASSOC-REJECT", "CTRL-EVENT-SSID-TEMP-DISABLED")


class Control:
    """A connection to wpa_supplicant's control socket. Each request may raise OSError."""

    def __init__(self, path: Path) -> None:
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        try:
            self.socket.settimeout(_PATIENCE_S)
            self.socket.bind("")  # An abstract address needs no file for the answers.
            self.socket.connect(str(path))
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        self.socket.close()

    def ask(self, request: str) -> str:
        self.socket.send(request.encode())
        answer = self.socket.recv(65536).decode(errors="replace")
        if answer.startswith(("FAIL", "UNKNOWN")):
            raise OSError(errno.EINVAL, f"wpa_supplicant refused {request.split()[0]}")
        return answer

    def status(self) -> dict[str, str]:
        return dict(line.partition("=")[::2] for line in self.ask("STATUS").splitlines())

    def network_for(self, ssid: str) -> str:
        """The id of its network block."""
        for line in self.ask("LIST_NETWORKS").splitlines()[1:]:
            network, name, *_ = line.split("\t")
            if name.encode().decode("unicode_escape").encode("latin-1", "replace") == ssid.encode():
                return network
        raise OSError(errno.ENOENT, f"wpa_supplicant has no network block for {ssid}")


class SupplicantRadio(Radio):
    _monitor: Control | None = None
    _joining: Place | None = None

    @property
    def _path(self) -> Path:
        return Path(self._config.supplicant_dir, self._name)

    def start(self) -> None:
        with closing(Control(self._path)) as control:
            control.ask("STA_AUTOCONNECT 0")
            if control.status().get("wpa_state") == "COMPLETED":
                self._listen(self._attach())
                super().start()
            if self._joined is None:
                control.ask("DISCONNECT")

    def close(self) -> None:
        self._listen(None)
        super().close()

    def _begin_join(self, place: Place) -> None:
        # A fresh monitor for each join also serves a wpa_supplicant that has been restarted.
        def command(monitor: Control) -> None:
            self._listen(monitor)
            self._joining = place
            self._ask(partial(self._steer, place), None, self._join_failed)

        self._listen(None)
        self._ask(self._attach, command, self._join_failed)

    def _attach(self) -> Control:
        monitor = Control(self._path)
        try:
            monitor.ask("ATTACH")
        except OSError:
            monitor.close()
            raise
        return monitor

    def _steer(self, place: Place) -> None:
        """ROAM keeps the keys that 802.11r needs, but takes only an AP that it has heard."""
        bssid = place.bssid.hex(":")
        with closing(Control(self._path)) as control:
            network = control.network_for(self._config.ssid)
            control.ask("STA_AUTOCONNECT 0")
            control.ask(f"BSSID {network} {bssid}")
            if control.status().get("wpa_state") == "COMPLETED":
                with suppress(OSError):
                    control.ask(f"ROAM {bssid}")
                    return
            for request in ("DISCONNECT", "BSSID_IGNORE clear", "BLACKLIST clear"):
                with suppress(OSError):  # Older and newer releases each know one of the lists.
                    control.ask(request)
            control.ask(f"SELECT_NETWORK {network} freq={place.frequency_mhz}")
        self._commander.stay_awake()

    def _listen(self, monitor: Control | None) -> None:
        loop = asyncio.get_running_loop()
        if self._monitor:
            loop.remove_reader(self._monitor.socket)
            with suppress(OSError):
                self._monitor.socket.send(b"DETACH")
            self._monitor.close()
        self._monitor = monitor
        if monitor:
            monitor.socket.setblocking(False)
            loop.add_reader(monitor.socket, self._hear, monitor)

    def _hear(self, monitor: Control) -> None:
        try:
            news = monitor.socket.recv(4096).decode(errors="replace").partition(">")[2]
        except OSError:
            return
        if news.startswith("CTRL-EVENT-CONNECTED"):
            if self._joining and self._joining.bssid.hex(":") in news:
                self._on_joined(self._joining)
        elif news.startswith(("CTRL-EVENT-DISCONNECTED", "CTRL-EVENT-TERMINATING")):
            self._on_left(news.strip())
        elif news.startswith(_REFUSALS):
            self._join_failed(news.strip())
