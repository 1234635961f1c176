"""mac80211_hwsim's netlink interface: making radios, and carrying their frames for them."""

import select
import socket
import struct
from typing import NamedTuple

from testbed.air.rates import HT_RATES, OFDM_RATES, Rate
from trainlink.sockets.netlink import ERROR, Family, attribute, number, parse, u32

_REGISTER, _FRAME, _TX_INFO, _NEW_RADIO = 1, 2, 3, 4
_RECEIVER, _TRANSMITTER, _BODY, _FLAGS, _RX_RATE, _SIGNAL, _TX_RATES, _COOKIE = range(1, 9)
_DESTROY_ON_CLOSE, _FREQUENCY, _TX_RATE_FLAGS, _PERMANENT_ADDRESS = 16, 19, 21, 22
_ACKNOWLEDGED = 4
_MCS, _CCK_RATES = 1 << 3, 4
_SO_RCVBUFFORCE = 33
_REFUSED_COMMAND_AT = 20

_TYPE_MASK, _DATA, _NO_BODY, _QOS = 0x0C, 0x08, 0x40, 0x80
_AUTHENTICATION, _ASSOCIATION_REQUESTS = 0xB0, (0x00, 0x20)
_DOZES, _HEADER_BYTES = 0x10, 24
_EAP_STARTS = tuple(bytes.fromhex(f"aaaa03000000 888e 0{version} 00") for version in (1, 2, 3))
"""LLC's header, 802.1X's EtherType and version, and its type for EAP."""
_PRIORITY_AT, _LEAST_VOICE_PRIORITY, _TRANSACTION_AT = 24, 6, 26


class Transmission(NamedTuple):
    transmitter: bytes
    body: bytes
    frequency_mhz: int
    attributes: dict[int, bytes]

    @property
    def is_data(self) -> bool:
        return self.body[0] & (_TYPE_MASK | _NO_BODY) == _DATA

    @property
    def is_voice(self) -> bool:
        """Management frames go in that class too."""
        return not self.is_data or self.priority >= _LEAST_VOICE_PRIORITY

    @property
    def priority(self) -> int:
        """A data frame's user priority, from 0 to 7."""
        return self.body[_PRIORITY_AT] & 7 if self.body[0] & _QOS else 0

    @property
    def will_doze(self) -> bool:
        return bool(self.body[1] & _DOZES)

    @property
    def is_authentication(self) -> bool:
        return self.body[0] == _AUTHENTICATION

    @property
    def begins_a_step_of_joining(self) -> bool:
        """There are two: authentication and association."""
        if self.is_authentication:
            return self.body[_TRANSACTION_AT] == 1
        return self.body[0] in _ASSOCIATION_REQUESTS

    @property
    def is_eap(self) -> bool:
        content = self.body[_HEADER_BYTES + 2 * bool(self.body[0] & _QOS) :]
        return self.is_data and content.startswith(_EAP_STARTS)

    @property
    def is_emptied(self) -> bool:
        return not self.attributes

    def emptied(self) -> "Transmission":
        return self._replace(body=self.body[: _HEADER_BYTES + 2], attributes={})

    def attempts(self) -> list[Rate]:
        """The rate of each attempt that the sender's rate control allows."""
        chain = struct.unpack("bB" * 4, self.attributes[_TX_RATES])
        flags = struct.unpack("=" + "xH" * 4, self.attributes[_TX_RATE_FLAGS])
        attempts: list[Rate] = []
        for index, count, flag in zip(chain[::2], chain[1::2], flags, strict=True):
            if index < 0:
                break
            legacy = max(0, index - _CCK_RATES) if self.frequency_mhz < 3000 else index
            attempts += [HT_RATES[index] if flag & _MCS else OFDM_RATES[legacy]] * count
        return attempts or [OFDM_RATES[0]]

    def streams(self) -> int | None:
        """Of the first attempt, if that is at an 802.11n rate."""
        is_mcs = number(self.attributes[_TX_RATE_FLAGS][1:3]) & _MCS
        return self.attributes[_TX_RATES][0] // 8 + 1 if is_mcs else None


class Hwsim:
    """While one is open, no frame in this network namespace arrives unless it is delivered here."""

    def __init__(self) -> None:
        self._family = Family("MAC80211_HWSIM")
        self.socket = self._family.socket
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 32 << 20)
        self._family.command(_REGISTER)
        self._waiting = select.poll()
        self._waiting.register(self.socket, select.POLLIN)
        self._backlog: list[Transmission] = []

    def add_radio(self, mac: bytes) -> None:
        request = attribute(_PERMANENT_ADDRESS, mac) + attribute(_DESTROY_ON_CLOSE, b"")
        self._family.command(_NEW_RADIO, request)

    def receive(self) -> list[Transmission]:
        """The frames that radios have sent since the last call."""
        self._drain()
        sent, self._backlog = self._backlog, []
        return sent

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def deliver(self, sent: Transmission, receiver: bytes, rss_dbm: float) -> bool:
        """False if the radio is off, or tuned elsewhere."""
        where = attribute(_RECEIVER, receiver) + u32(_FREQUENCY, sent.frequency_mhz)
        how = u32(_RX_RATE, 0) + u32(_SIGNAL, round(rss_dbm))
        self.socket.send(self._family.message(_FRAME, where + how + attribute(_BODY, sent.body)))
        return _FRAME not in self._drain()

    def report(self, sent: Transmission, attempts: int, acknowledged: bool, rss_dbm: float) -> None:
        """Tell the sender how it went. Its rate control learns from this."""
        used = bytearray(b"\xff\x00" * 4)
        chain = sent.attributes[_TX_RATES]
        for at in range(0, 8, 2):
            if attempts > 0:
                used[at : at + 2] = chain[at], min(attempts, chain[at + 1])
                attempts -= chain[at + 1]
        flags = number(sent.attributes[_FLAGS]) | (_ACKNOWLEDGED if acknowledged else 0)
        which = attribute(_TRANSMITTER, sent.transmitter) + attribute(
            _COOKIE, sent.attributes[_COOKIE]
        )
        how = u32(_FLAGS, flags) + u32(_SIGNAL, round(rss_dbm)) + attribute(_TX_RATES, bytes(used))
        self.socket.send(self._family.message(_TX_INFO, which + how))

    def _drain(self) -> list[int]:
        """Keep the frames that wait on the socket, and return the commands that were refused.

        The kernel handles a command within `send`, so its refusal is already there.
        """
        refused = []
        while self._waiting.poll(0):
            for kind, payload in self._family.receive():
                if kind == ERROR:
                    refused.append(payload[_REFUSED_COMMAND_AT])
                elif payload[0] == _FRAME:
                    got = parse(payload[4:])
                    frequency_mhz = number(got[_FREQUENCY])
                    sent = Transmission(got[_TRANSMITTER], got[_BODY], frequency_mhz, got)
                    self._backlog.append(sent)
        return refused
