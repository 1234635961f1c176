"""The TUN device by which control packets leave the kernel and enter it again."""

import asyncio
import fcntl
import os
import struct
from collections.abc import Callable

from trainlink.protocol.packets import source_of
from trainlink.protocol.wire import MAX_PAYLOAD_BYTES
from trainlink.routing.devices import CONTROL
from trainlink.sockets.clock import now_s

_SET_INTERFACE, _BARE_IP_PACKETS = 0x400454CA, 0x1001
_LOOK_EVERY_S = 0.05
_STALLED_S = 2 * _LOOK_EVERY_S
"""The kernel puts no time on these packets. So the device is looked at regularly, and after a stall
of this length a packet counts as having come when the device was last emptied."""
_QUEUE_PACKETS = 500
"""The most that the kernel queues on a TUN device. Each look reads all of them, so that no packet
waits behind another's backlog, where its age could not be told."""


class Tun:
    def __init__(self, on_packets: Callable[[list[bytes], float], None]) -> None:
        """`on_packets` also takes the time of their arrival. Raises OSError."""
        self._file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK | os.O_CLOEXEC)
        try:
            request = struct.pack("16sH22x", CONTROL.encode(), _BARE_IP_PACKETS)
            fcntl.ioctl(self._file, _SET_INTERFACE, request)
        except OSError:
            os.close(self._file)
            raise
        self._on_packets, self._emptied_s = on_packets, now_s()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._file, self._read)
        self._next_look = self._loop.call_soon(self._look)

    def close(self) -> None:
        self._next_look.cancel()
        self._loop.remove_reader(self._file)
        os.close(self._file)

    def write(self, packet: bytes) -> bool:
        try:
            os.write(self._file, packet)
        except OSError:
            return False
        return True

    def _look(self) -> None:
        self._next_look = self._loop.call_later(_LOOK_EVERY_S, self._look)
        self._read()

    def _read(self) -> None:
        """If someone deletes the device, this ends the daemon, and the next makes a new one."""
        now, packets = now_s(), []
        arrived_s = now if now - self._emptied_s < _STALLED_S else self._emptied_s
        self._emptied_s = now
        for _ in range(_QUEUE_PACKETS):
            try:
                packet = os.read(self._file, MAX_PAYLOAD_BYTES + 1)
            except BlockingIOError:
                break
            if source_of(packet) is not None:  # The kernel tries IPv6 on every new device.
                packets.append(packet)
        if packets:
            self._on_packets(packets, arrived_s)
