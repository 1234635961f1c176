"""A train's keys, and the ids by which they are named on the wire."""

import hashlib
import secrets
from typing import Annotated, Literal

import msgspec

ID_BYTES = 8
MAX_KEYS = 4

Secret = Annotated[bytes, msgspec.Meta(min_length=32, max_length=32)]


class Keys(msgspec.Struct, frozen=True):
    train: str
    secrets: Annotated[list[Secret], msgspec.Meta(min_length=1, max_length=MAX_KEYS)]
    """The newest first."""
    format: Literal["railhop-keys"] = "railhop-keys"
    version: Literal[1] = 1

    def __repr__(self) -> str:
        return f"Keys({self.train!r})"

    def by_id(self) -> dict[bytes, bytes]:
        """An id names a key on the wire, and tells nothing of it."""
        return {_id_of(secret): secret for secret in self.secrets}

    def names(self) -> list[str]:
        return [name_of(secret) for secret in self.secrets]


def name_of(secret: bytes) -> str:
    """The start of a key's id, which is enough for people to tell a train's keys apart."""
    return _id_of(secret)[: ID_BYTES // 2].hex()


def _id_of(secret: bytes) -> bytes:
    return hashlib.sha256(b"railhop key id" + secret).digest()[:ID_BYTES]


def new_secret() -> bytes:
    return secrets.token_bytes(32)
