"""Joins secured networks through wpa_supplicant, which holds the keys but makes no choices."""

import asyncio
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from onboard.core import events
from onboard.radios import supplicant_settings
from onboard.radios.nl80211 import Attr, Cmd, Interface, Place
from onboard.radios.radio import Radio
from onboard.radios.supplicant_control import Control, socket_of
from trainlink.sockets.netlink import Attributes, number

_REFUSALS = (
    "CTRL-EVENT-AUTH-REJECT",
    "CTRL-EVENT-ASSOC-REJECT",
    "CTRL-EVENT-SSID-TEMP-DISABLED",
    "CTRL-EVENT-EAP-FAILURE",
)
_ENDINGS = ("CTRL-EVENT-DISCONNECTED", "CTRL-EVENT-TERMINATING")
_STEPS_OF_JOINING = (Cmd.AUTHENTICATE, Cmd.ASSOCIATE, Cmd.CONNECT)


class SupplicantRadio(Radio):
    _monitor: Control | None = None
    _joining: Place | None = None
    _is_authenticating = False
    _its_run: tuple[int, int] | None = None
    """Tells one run of wpa_supplicant from the next. Only the radio's thread touches this."""

    @property
    def _path(self) -> Path:
        return socket_of(self._name, self.config.supplicant_dir)

    def close(self) -> None:
        self._listen(None)
        super().close()

    def needs_taking_up(self) -> bool:
        Control(self._path).close()
        socket_file, before = self._path.stat(), self._its_run
        self._its_run = socket_file.st_ino, socket_file.st_ctime_ns
        return self._its_run != before

    def take_up(self, interface: Interface) -> Place | None:
        with closing(Control(self._path)) as control:
            network = control.network_for(self.config.ssid)
            supplicant_settings.stop_its_own_moves(control, network, self.config)
            is_joined = control.status().get("wpa_state") == "COMPLETED"
            if place := self._association(interface) if is_joined else None:
                control.ask(f"BSSID {network} {place.bssid.hex(':')}")
            else:
                self._stand_down(control)
        return place

    def on_taken_up(self, place: Place | None) -> None:
        self._joining = None
        self._ask(self._attach, self._listen)
        super().on_taken_up(place)

    def on_event(self, command: int, attributes: Attributes) -> None:
        """wpa_supplicant says nothing of an AP that has not answered, but the kernel does."""
        is_about_this_join = self._joining and attributes.get(Attr.MAC) == self._joining.bssid
        has_failed = Attr.TIMED_OUT in attributes or number(attributes.get(Attr.STATUS_CODE, b""))
        if command in _STEPS_OF_JOINING and is_about_this_join and has_failed:
            self._give_up("the AP does not answer" if Attr.TIMED_OUT in attributes else "refused")
        elif command != Cmd.ROAM:  # After a firmware's roam, wpa_supplicant says when it has keys.
            super().on_event(command, attributes)

    def _begin_join(self, place: Place) -> None:
        # A fresh monitor holds no news of the AP before.
        def command(monitor: Control) -> None:
            self._listen(monitor)
            self._joining, self._is_authenticating = place, False
            self._ask(partial(self._steer, place), None, self._give_up)

        self._joining = None
        self._listen(None)
        self._ask(self._attach, command, self._join_failed)

    def _begin_scan(self, frequencies_mhz: list[int]) -> None:
        if self._joining:  # The controller has given that join up.
            self._give_up("timed out")
        super()._begin_scan(frequencies_mhz)

    def _give_up(self, cause: str) -> None:
        """Left to itself, wpa_supplicant would scan and try again, and keep the radio busy."""

        def stand_down(_: Interface) -> None:
            with closing(Control(self._path)) as control:
                self._stand_down(control)

        self._joining = None
        self._ask(stand_down)
        self._join_failed(cause)

    def _stand_down(self, control: Control) -> None:
        control.ask("DISCONNECT")
        control.ask_if_known("ABORT_SCAN")

    def _attach(self, _: Interface) -> Control:
        monitor = Control(self._path)
        try:
            monitor.ask("ATTACH")
        except OSError:
            monitor.close()
            raise
        return monitor

    def _steer(self, place: Place, _: Interface) -> None:
        """ROAM keeps the keys that 802.11r needs, but takes only an AP that it has heard."""
        bssid, config = place.bssid.hex(":"), self.config
        with closing(Control(self._path)) as control:
            network = control.network_for(config.ssid)
            supplicant_settings.stop_its_own_moves(control, network, config)
            supplicant_settings.prepare_to_join(control, network, config, self._advertised_mcs())
            control.ask(f"BSSID {network} {bssid}")
            is_joined = control.status().get("wpa_state") == "COMPLETED"
            if is_joined and control.ask_if_known(f"ROAM {bssid}"):
                return
            # Older and newer releases each know one of the lists.
            for request in ("DISCONNECT", "BSSID_IGNORE clear", "BLACKLIST clear"):
                control.ask_if_known(request)
            control.ask(f"SELECT_NETWORK {network} freq={place.frequency_mhz}")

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
            news = monitor.socket.recv(4096).decode(errors="replace").partition(">")[2].strip()
        except OSError:
            return
        if news.startswith("CTRL-EVENT-CONNECTED"):
            self._connected(news)
        elif news.startswith(_ENDINGS):
            self._on_left(news)
            if self._joining and self._is_authenticating:
                self._give_up(news)
        elif self._joining and news.startswith(_REFUSALS):
            self._give_up(news)
        elif self._joining and news.startswith("CTRL-EVENT-EAP-"):
            self._is_authenticating = True
            self._emit(events.Authenticating(self._index))

    def _connected(self, news: str) -> None:
        place, self._joining = self._joining, None
        if place and place.bssid.hex(":") in news:
            self._on_joined(place)
        else:  # The firmware has roamed, or has chosen another AP.
            self.follow()
