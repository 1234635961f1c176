"""A routed train with cables for its radios, which sends what the daemon sends when it connects.

A hundred of the real client would fill the VM's one CPU, and then time out for want of it. This one
takes each step once, when the one before is answered. Only its dialling is repeated.
"""

import asyncio
import socket
import struct
import time

from testbed.addresses import ZC_ADDRESSES, on_train_ethernet, train_address, wayside_address
from trainlink.dscp import DEFAULT_DSCP
from trainlink.keys import Keys, new_secret
from trainlink.protocol import daemon_messages, wire, wire_v2
from trainlink.protocol.daemon_messages import RouteRequest
from trainlink.protocol.handshake import TrainHandshake
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.session import Session
from trainlink.protocol.transport import SMALLEST_MTU_BYTES
from trainlink.settings import CONTROL_PORT, DEFAULT_PORT, Channel, Timers
from trainlink.transport import association

_PATHS = wire.Paths(carrying=(0,), spare=(1,))
_WAYSIDE = [wayside_address(path) for path in _PATHS.working]
_ROUTED = Channel(PACKET_CHANNEL, lifetime_ms=2000)
_DIAL_AFTER_S = 0.02
"""The pause between the daemon's own tries."""
_CALL_BYTES, _CHUNK_LIFE_MS = 400, 600
_IP_HEADER, _UDP_HEADER = struct.Struct("!BxH4xBBH4s4s"), struct.Struct("!HHH2x")


def _udp_packet(source: bytes, destination: bytes) -> bytes:
    udp = _UDP_HEADER.pack(CONTROL_PORT, CONTROL_PORT, 8 + _CALL_BYTES) + bytes(_CALL_BYTES)
    fields = 0x45, _IP_HEADER.size + len(udp), 64, socket.IPPROTO_UDP
    checksum = -int.from_bytes(_IP_HEADER.pack(*fields, 0, source, destination)) % 0xFFFF
    return _IP_HEADER.pack(*fields, checksum, source, destination) + udp


class CabledTrain:
    def __init__(self, index: int, keys: Keys) -> None:
        self._keys, self._loop = keys, asyncio.get_running_loop()
        self._own = [train_address(index, path) for path in _PATHS.working]
        ends = on_train_ethernet(index, 2), ZC_ADDRESSES[0]
        self._packet = _udp_packet(*map(socket.inet_aton, ends))
        subnet = f"{on_train_ethernet(index, 0)}/24"
        self._request = RouteRequest(subnet, new_secret(), SMALLEST_MTU_BYTES)
        self._session = Session(keys.train, wire.session_number(1, 1))
        self._session.use(_PATHS)
        self._dial()

    def next_answer(self) -> "asyncio.Future[float]":
        """Gives the time of the ZC's answer to the packet that follows each connection."""
        self._answered_s: asyncio.Future[float] = self._loop.create_future()
        return self._answered_s

    def _dial(self) -> None:
        self._handshake, self._is_up = TrainHandshake(self._keys), False
        self._link = association.connect(self._own, _WAYSIDE, DEFAULT_PORT, Timers(), DEFAULT_DSCP)
        self._loop.add_writer(self._link, self._greet)

    def _dial_again(self) -> None:
        self._loop.remove_reader(self._link)
        self._link.close()
        self._loop.call_later(_DIAL_AFTER_S, self._dial)

    def _greet(self) -> None:
        self._loop.remove_writer(self._link)
        try:
            self._link.check_connected()
        except OSError:
            self._dial_again()
            return
        self._session.reconnected()
        self._loop.add_reader(self._link, self._read)
        self._send(self._handshake.opening() or b"", 0)

    def _read(self) -> None:
        try:
            data, source, _ = self._link.receive()
        except OSError:  # Its wayside has been killed.
            self._dial_again()
            return
        opened, now_s = self._handshake.open(data)[0], time.monotonic()
        if opened is None:
            self._probe(0)
        else:
            frame = wire_v2.decode(opened, self._keys.train)
            message, _ = self._session.receive(frame, _WAYSIDE.index(source), now_s)
            if message and message.channel == PACKET_CHANNEL:
                self._answered_s.set_result(now_s)
            if not self._is_up:
                self._come_up(now_s)
        for path, frame in self._session.poll(now_s, with_retries=False):
            self._send(self._handshake.close(wire_v2.encode(frame)), path)

    def _come_up(self, now_s: float) -> None:
        self._is_up = True
        self._link.heartbeat(_WAYSIDE[1])
        self._session.accept(_ROUTED, 0, self._packet, now_s, now_s)
        self._session.accept(*daemon_messages.encode(self._request), now_s, now_s)
        self._probe(1)

    def _probe(self, path: int) -> None:
        self._session.probe(path, bytes([path]) + self._own[path].encode())

    def _send(self, data: bytes, path: int) -> None:
        self._link.send(data, _WAYSIDE[path], 0, _CHUNK_LIFE_MS, bulk=False, may_be_long=False)
