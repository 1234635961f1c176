"""Authenticates frames with HMAC-SHA-256, under keys that are fresh for each association.

The train opens with its name, a nonce and the ids of its keys. The wayside answers with the id
of one that it has too, and a nonce of its own. HKDF (RFC 5869) turns that key and the whole
exchange into one key for each direction. So a frame from an earlier association, or one that is
reflected to its sender, has the wrong tag. Within an association, a counter stops replays.

A train offers version 2 of the wire as if it were one more key, which an older wayside passes over.
The wayside accepts in the sealed part of its answer. So nobody between can change the outcome.
"""

import hashlib
import hmac
import secrets
from collections.abc import Mapping

from trainlink.keys import ID_BYTES, Keys
from trainlink.protocol import wire, wire_v2
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.wire import GarbageError

OPENING, CHALLENGE, SEALED = b"\xa1", b"\xa2", b"\xa3"

_NONCE_BYTES, _TAG_BYTES, _COUNTER_BYTES = 16, 16, 8
PREFIX_BYTES = 1 + _COUNTER_BYTES
OVERHEAD_BYTES = PREFIX_BYTES + _TAG_BYTES
_OFFER_OF_VERSION_2 = b"wire" + bytes([wire_v2.VERSION])
_NO_OPTIONS = bytes(3)
"""These bytes are kept for options, such as encryption. With them an offer is as long as an id."""
_ACCEPTANCE_OF_VERSION_2 = bytes([wire_v2.VERSION]) + _NO_OPTIONS
_WITH_INNER_PAD = bytes(byte ^ 0x36 for byte in range(256))
_WITH_OUTER_PAD = bytes(byte ^ 0x5C for byte in range(256))


class ForgedError(GarbageError):
    counted_as = "forged"


class ReplayedError(GarbageError):
    counted_as = "replayed"


class Tagger:
    """HMAC-SHA-256 with the key's two blocks hashed once, as RFC 2104 suggests in its section 4.

    On a train PC the library's own takes half as long again, and a round trip needs four tags.
    """

    def __init__(self, key: bytes) -> None:
        block = key.ljust(64, b"\0")
        self._inner = hashlib.sha256(block.translate(_WITH_INNER_PAD))
        self._outer = hashlib.sha256(block.translate(_WITH_OUTER_PAD))

    def tag(self, body: bytes) -> bytes:
        inner, outer = self._inner.copy(), self._outer.copy()
        inner.update(body)
        outer.update(inner.digest())
        return outer.digest()[:_TAG_BYTES]


def content_of(sealed: bytes) -> bytes:
    """For those who watch a link and have no key. Nothing is checked."""
    return sealed[PREFIX_BYTES:-_TAG_BYTES]


def tunnel_key_of(secret: bytes) -> bytes:
    """WireGuard's pre-shared key. It is the same on every association under this secret."""
    return hmac.digest(secret, b"railhop wireguard", "sha256")


class Seal:
    def __init__(self, train: str, secret: bytes, exchange: bytes, at_train: bool) -> None:
        self.train, self._secret = train, secret
        extracted = hmac.digest(exchange, secret, "sha256")
        up, down = (
            Tagger(hmac.digest(extracted, info + b"\x01", "sha256"))
            for info in (b"railhop up", b"railhop down")
        )
        self._sending, self._receiving = (up, down) if at_train else (down, up)
        self._counter = 0
        self._replays = ReplayWindow(2 ** (8 * _COUNTER_BYTES))

    def is_under(self, keys: Keys | None) -> bool:
        return keys is not None and self._secret in keys.secrets

    def is_under_the_newest_of(self, keys: Keys) -> bool:
        return self._secret == keys.secrets[0]

    def tunnel_key(self) -> bytes:
        return tunnel_key_of(self._secret)

    def close(self, frame: bytes) -> bytes:
        self._counter += 1
        body = SEALED + self._counter.to_bytes(_COUNTER_BYTES) + frame
        return body + self._sending.tag(body)

    def open(self, data: bytes) -> bytes:
        body, tag = data[:-_TAG_BYTES], data[-_TAG_BYTES:]
        if not hmac.compare_digest(tag, self._receiving.tag(body)):
            raise ForgedError
        if not self._replays.is_new(int.from_bytes(body[1:PREFIX_BYTES])):
            raise ReplayedError
        return body[PREFIX_BYTES:]


class Handshake:
    """One end of one association. This one passes everything, for a link without keys."""

    seal: Seal | None = None
    wire_version = wire.VERSION

    def opening(self) -> bytes | None:
        """What must be sent, and answered, before any frame can be."""
        return None

    def close(self, frame: bytes) -> bytes:
        return frame

    def open(self, data: bytes) -> tuple[bytes | None, bytes | None]:
        """The frame, and what to send back. Raises GarbageError."""
        return data, None


class _Keyed(Handshake):
    def close(self, frame: bytes) -> bytes:
        assert self.seal
        return self.seal.close(frame)

    def _frame_in(self, data: bytes) -> tuple[bytes, None]:
        if self.seal is None or not data.startswith(SEALED):
            raise ForgedError
        return self.seal.open(data), None


class TrainHandshake(_Keyed):
    def __init__(self, keys: Keys, offers_version_2: bool = False) -> None:
        self._keys, name = keys, keys.train.encode()
        nonce = secrets.token_bytes(_NONCE_BYTES)
        self._opening = OPENING + nonce + bytes([len(name)]) + name + b"".join(keys.by_id())
        if offers_version_2:
            self._opening += _OFFER_OF_VERSION_2 + _NO_OPTIONS
        self._challenge = b""

    def opening(self) -> bytes | None:
        return None if self.seal else self._opening

    def open(self, data: bytes) -> tuple[bytes | None, bytes | None]:
        if self.seal and data == self._challenge:  # The opening went on both paths.
            return None, None
        if self.seal or not data.startswith(CHALLENGE):
            return self._frame_in(data)
        head = data[: 1 + ID_BYTES + _NONCE_BYTES]
        if (secret := self._keys.by_id().get(head[1 : 1 + ID_BYTES])) is None:
            raise ForgedError
        seal = Seal(self._keys.train, secret, self._opening + head, at_train=True)
        if seal.open(data[len(head) :]) == _ACCEPTANCE_OF_VERSION_2:
            self.wire_version = wire_v2.VERSION
        self.seal, self._challenge = seal, data
        return None, None


class WaysideHandshake(_Keyed):
    def __init__(self, known: Mapping[str, Keys]) -> None:
        self._known = known
        self._opening = self._challenge = b""

    def open(self, data: bytes) -> tuple[bytes | None, bytes | None]:
        if self.seal is None and data.startswith(OPENING):
            self._answer(data)
        if self.seal and data == self._opening:
            return None, self._challenge
        return self._frame_in(data)

    def _answer(self, opening: bytes) -> None:
        name_at = 2 + _NONCE_BYTES
        ids_at = name_at + int.from_bytes(opening[name_at - 1 : name_at])
        keys = self._known.get(opening[name_at:ids_at].decode(errors="replace"))
        ours = keys.by_id() if keys else {}
        offered = [opening[at : at + ID_BYTES] for at in range(ids_at, len(opening), ID_BYTES)]
        if keys and (key_id := next((each for each in offered if each in ours), None)):
            head = CHALLENGE + key_id + secrets.token_bytes(_NONCE_BYTES)
            self.seal = Seal(keys.train, ours[key_id], opening + head, at_train=False)
            acceptance = b""
            if any(each.startswith(_OFFER_OF_VERSION_2) for each in offered):
                self.wire_version, acceptance = wire_v2.VERSION, _ACCEPTANCE_OF_VERSION_2
            self._opening, self._challenge = opening, head + self.seal.close(acceptance)
