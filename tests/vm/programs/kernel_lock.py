"""Holds the VM's RTNL, the kernel's lock on all networking, as a driver that hangs can."""

import ctypes
import fcntl
import mmap
import os
import socket
import struct
import threading
from contextlib import contextmanager, suppress

USERFAULTFD, API, REGISTER = 323, 0xC018AA3F, 0xC020AA00
ETHTOOL, GET_LINK = 0x8946, 10


@contextmanager
def networking_lock():
    """ethtool's answer is written under that lock, here to a page that is long in coming."""
    pages = mmap.mmap(-1, 2 * mmap.PAGESIZE, mmap.MAP_PRIVATE)
    second = ctypes.addressof(ctypes.c_char.from_buffer(pages)) + mmap.PAGESIZE
    pages[mmap.PAGESIZE - 4 : mmap.PAGESIZE] = struct.pack("I", GET_LINK)
    pager = ctypes.CDLL(None).syscall(USERFAULTFD, 0)
    fcntl.ioctl(pager, API, struct.pack("3Q", 0xAA, 0, 0))
    fcntl.ioctl(pager, REGISTER, struct.pack("4Q", second, mmap.PAGESIZE, 1, 0))

    def ask():
        with socket.socket(type=socket.SOCK_DGRAM) as sock, suppress(OSError):
            fcntl.ioctl(sock, ETHTOOL, struct.pack("16sP24x", b"lo", second - 4))

    threading.Thread(target=ask).start()
    os.read(pager, 32)  # The kernel is waiting for the page.
    try:
        yield
    finally:
        os.close(pager)
