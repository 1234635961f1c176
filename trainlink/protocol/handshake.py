"""How the two ends of a connection show their key, and agree on a version of the wire.

The train opens with its name, a nonce and the ids of its keys. It then offers version 2, with a
first message of `noise.py` under each key. An older wayside takes all that for further ids, and
passes over them. The wayside's challenge names the first key that it has too.

Either version's keys depend on the opening as the wayside has received it. So if somebody on the
way removes the offer, the train refuses the challenge. docs/formats.md has the layout.
"""

import secrets
from collections.abc import Mapping
from typing import NamedTuple

from trainlink.keys import ID_BYTES, Keys
from trainlink.protocol import noise, wire, wire_v2
from trainlink.protocol.seal import AuthenticatingSeal, EncryptingSeal, ForgedError, Seal
from trainlink.protocol.wire import GarbageError

OPENING = b"\xa1"
CHALLENGE_1, CHALLENGE_2 = b"\xa2", b"\xa4"
"""By the version that the wayside has chosen."""

_NONCE_BYTES = 16
_OFFER = (b"wire" + bytes([wire_v2.VERSION])).ljust(ID_BYTES, b"\0")


class UnencryptedError(GarbageError):
    """The peer speaks only version 1, which this end's config refuses."""

    counted_as = "unencrypted"


class _Opening(NamedTuple):
    train: str
    key_ids: list[bytes]
    prologue: bytes
    """All that precedes Noise's messages. Empty if version 2 is not offered."""
    first_messages: list[bytes]
    """One for each key."""


class Handshake:
    """One end of one connection. This one passes everything, for a link without keys."""

    seal: Seal | None = None
    wire_version = wire.VERSION
    has_refused_version_1 = False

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
        if self.seal is None:
            raise ForgedError
        return self.seal.open(data), None

    def _refuse_version_1(self) -> UnencryptedError:
        self.has_refused_version_1 = True
        return UnencryptedError()


class TrainHandshake(_Keyed):
    def __init__(self, keys: Keys, requires_encryption: bool = False) -> None:
        self._train, self._secrets = keys.train, keys.by_id()
        self._requires_encryption = requires_encryption
        name, nonce = keys.train.encode(), secrets.token_bytes(_NONCE_BYTES)
        prologue = b"".join([OPENING, nonce, bytes([len(name)]), name, *self._secrets, _OFFER])
        self._initiators = {
            key_id: noise.Initiator(prologue, secret) for key_id, secret in self._secrets.items()
        }
        self._opening = prologue + b"".join(
            each.first_message for each in self._initiators.values()
        )
        self._challenge = b""

    def opening(self) -> bytes | None:
        return None if self.seal else self._opening

    def open(self, data: bytes) -> tuple[bytes | None, bytes | None]:
        if self.seal and data == self._challenge:  # The opening went on both paths.
            return None, None
        if self.seal or not data.startswith((CHALLENGE_1, CHALLENGE_2)):
            return self._frame_in(data)
        key_id, rest = data[1 : 1 + ID_BYTES], data[1 + ID_BYTES :]
        if (secret := self._secrets.get(key_id)) is None:
            raise ForgedError
        if data.startswith(CHALLENGE_2):
            session_keys = self._initiators[key_id].finish(rest)
            self.seal = EncryptingSeal(self._train, secret, session_keys, at_train=True)
            self.wire_version = wire_v2.VERSION
        else:
            self.seal = self._take_version_1(secret, data)
        self._challenge = data
        self._initiators.clear()  # Forward secrecy needs the ephemeral keys to be gone.
        return None, None

    def _take_version_1(self, secret: bytes, challenge: bytes) -> Seal:
        head = challenge[: 1 + ID_BYTES + _NONCE_BYTES]
        seal = AuthenticatingSeal(self._train, secret, self._opening + head, at_train=True)
        seal.open(challenge[len(head) :])
        if self._requires_encryption:
            raise self._refuse_version_1()
        return seal


class WaysideHandshake(_Keyed):
    def __init__(self, known: Mapping[str, Keys], requires_encryption: bool = False) -> None:
        self._known, self._requires_encryption = known, requires_encryption
        self._opening = self._challenge = b""

    def open(self, data: bytes) -> tuple[bytes | None, bytes | None]:
        if self.seal is None and data.startswith(OPENING):
            self._challenge, self._opening = self._answer(data), data
        if self.seal and data == self._opening:
            return None, self._challenge
        return self._frame_in(data)

    def _answer(self, data: bytes) -> bytes:
        opening = _read_opening(data)
        ours = keys.by_id() if (keys := self._known.get(opening.train)) else {}
        key_id = next((each for each in opening.key_ids if each in ours), None)
        if key_id is None:
            raise ForgedError
        if opening.prologue:
            first_message = opening.first_messages[opening.key_ids.index(key_id)]
            answer, session_keys = noise.respond(opening.prologue, ours[key_id], first_message)
            self.seal = EncryptingSeal(opening.train, ours[key_id], session_keys, at_train=False)
            self.wire_version = wire_v2.VERSION
            return CHALLENGE_2 + key_id + answer
        if self._requires_encryption:
            raise self._refuse_version_1()
        head = CHALLENGE_1 + key_id + secrets.token_bytes(_NONCE_BYTES)
        self.seal = AuthenticatingSeal(opening.train, ours[key_id], data + head, at_train=False)
        return head + self.seal.close(b"")


def _read_opening(data: bytes) -> _Opening:
    name_at = len(OPENING) + _NONCE_BYTES + 1
    ids_at = name_at + int.from_bytes(data[name_at - 1 : name_at])
    train, fields = data[name_at:ids_at].decode(errors="replace"), _cut(data[ids_at:], ID_BYTES)
    if _OFFER not in fields:
        return _Opening(train, fields, b"", [])
    key_ids = fields[: fields.index(_OFFER)]
    noise_at = ids_at + (len(key_ids) + 1) * ID_BYTES
    if len(data) - noise_at != len(key_ids) * noise.MESSAGE_BYTES:
        raise ForgedError
    return _Opening(train, key_ids, data[:noise_at], _cut(data[noise_at:], noise.MESSAGE_BYTES))


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]
