"""nftables, through its own library. That spares a process, and frees Python's lock meanwhile."""

import ctypes
import errno
import socket

MISSING = "libnftables is missing. Install the package libnftables1"
_NETLINK_NETFILTER = 12


def library() -> ctypes.CDLL:
    try:
        return ctypes.CDLL("libnftables.so.1")
    except OSError:
        raise OSError(errno.ENOENT, MISSING) from None


class Nftables:
    """For one thread. Each call may block, and may raise OSError."""

    def __init__(self) -> None:
        self._library = found = library()
        # The library ends the whole process if it cannot open this socket, as in a sandbox.
        socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_NETFILTER).close()
        found.nft_ctx_new.restype = ctypes.c_void_p
        for getter in (found.nft_ctx_get_output_buffer, found.nft_ctx_get_error_buffer):
            getter.restype = ctypes.c_char_p
        self._context = ctypes.c_void_p(found.nft_ctx_new(0))
        found.nft_ctx_buffer_output(self._context)
        found.nft_ctx_buffer_error(self._context)

    def close(self) -> None:
        self._library.nft_ctx_free(self._context)

    def run(self, commands: str) -> str:
        """All of them take effect at one moment, or none does."""
        has_failed = self._library.nft_run_cmd_from_buffer(self._context, commands.encode())
        said: bytes = self._library.nft_ctx_get_output_buffer(self._context)
        complaint: bytes = self._library.nft_ctx_get_error_buffer(self._context)
        if has_failed:
            cause = complaint.decode(errors="replace").partition("\n")[0]
            raise OSError(errno.EINVAL, f"nftables: {cause}")
        return said.decode(errors="replace")
