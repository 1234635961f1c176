"""Protects the frames of one connection, under the keys that its handshake has made.

Each direction has its own key. So a frame from an earlier connection, or one that is reflected to
its sender, has the wrong tag. Within a connection, a counter stops replays.
"""

import hmac
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from trainlink.keys import Keys, name_of
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.wire import GarbageError

AUTHENTICATED, ENCRYPTED = b"\xa3", b"\xa5"
"""The first byte of a sealed frame, in versions 1 and 2 of the wire."""
KEY_BYTES, TAG_BYTES = 32, 16
_COUNTER_BYTES = 8
PREFIX_BYTES = 1 + _COUNTER_BYTES
OVERHEAD_BYTES = PREFIX_BYTES + TAG_BYTES


class ForgedError(GarbageError):
    counted_as = "forged"


class ReplayedError(GarbageError):
    counted_as = "replayed"


class SessionKeys(NamedTuple):
    up: bytes
    """From the train to the wayside."""
    down: bytes


def hkdf(material: bytes, salt: bytes, info: bytes = b"", length: int = KEY_BYTES) -> bytes:
    return HKDF(SHA256(), length, salt, info).derive(material)


def nonce_of(counter: int) -> bytes:
    """As Noise lays it out for ChaCha20-Poly1305."""
    return (counter << 32).to_bytes(12, "little")


def counter_of(sealed: bytes) -> int:
    return int.from_bytes(sealed[1:PREFIX_BYTES])


def tunnel_key_of(secret: bytes) -> bytes:
    """WireGuard's pre-shared key. It is the same on every connection under this secret."""
    return hmac.digest(secret, b"railhop wireguard", "sha256")


class Seal(ABC):
    def __init__(self, train: str, secret: bytes, session_keys: SessionKeys) -> None:
        self.train, self._secret, self.session_keys = train, secret, session_keys
        self.newest_counter = 0
        """The highest of the true frames that have come."""
        self._counter = 0
        self._replays = ReplayWindow(2 ** (8 * _COUNTER_BYTES))

    @cached_property
    def key_name(self) -> str:
        return name_of(self._secret)

    def is_under(self, keys: Keys | None) -> bool:
        return keys is not None and self._secret in keys.secrets

    def is_under_the_newest_of(self, keys: Keys) -> bool:
        return self._secret == keys.secrets[0]

    def tunnel_key(self) -> bytes:
        return tunnel_key_of(self._secret)

    def close(self, frame: bytes) -> bytes:
        self._counter += 1
        return self._protect(frame, self._counter)

    def open(self, data: bytes) -> bytes:
        counter = counter_of(data)
        frame = self._check(data, counter)
        if not self._replays.is_new(counter):
            raise ReplayedError
        if counter > self.newest_counter:
            self.newest_counter = counter
        return frame

    @abstractmethod
    def _protect(self, frame: bytes, counter: int) -> bytes: ...

    @abstractmethod
    def _check(self, data: bytes, counter: int) -> bytes:
        """Returns the frame, or raises ForgedError."""


class EncryptingSeal(Seal):
    """Version 2's: ChaCha20-Poly1305, with the counter as its nonce."""

    def __init__(self, train: str, secret: bytes, keys: SessionKeys, at_train: bool) -> None:
        super().__init__(train, secret, keys)
        self._sending, self._receiving = map(ChaCha20Poly1305, keys if at_train else keys[::-1])

    def _protect(self, frame: bytes, counter: int) -> bytes:
        prefix = ENCRYPTED + counter.to_bytes(_COUNTER_BYTES)
        return prefix + self._sending.encrypt(nonce_of(counter), frame, None)

    def _check(self, data: bytes, counter: int) -> bytes:
        if data[:1] != ENCRYPTED:
            raise ForgedError
        try:
            return self._receiving.decrypt(nonce_of(counter), data[PREFIX_BYTES:], None)
        except InvalidTag:
            raise ForgedError from None


class AuthenticatingSeal(Seal):
    """Version 1's: HMAC-SHA-256, under keys from the train's key and the whole handshake."""

    def __init__(self, train: str, secret: bytes, exchange: bytes, at_train: bool) -> None:
        up, down = (hkdf(secret, exchange, info) for info in (b"railhop up", b"railhop down"))
        super().__init__(train, secret, SessionKeys(up, down))
        self._sending, self._receiving = (up, down) if at_train else (down, up)

    def _protect(self, frame: bytes, counter: int) -> bytes:
        body = AUTHENTICATED + counter.to_bytes(_COUNTER_BYTES) + frame
        return body + _tag(self._sending, body)

    def _check(self, data: bytes, counter: int) -> bytes:
        body, tag = data[:-TAG_BYTES], data[-TAG_BYTES:]
        if not hmac.compare_digest(tag, _tag(self._receiving, body)):
            raise ForgedError
        return body[PREFIX_BYTES:]


def _tag(key: bytes, body: bytes) -> bytes:
    return hmac.digest(key, body, "sha256")[:TAG_BYTES]
