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
        return {
            hashlib.sha256(b"railhop key id" + key).digest()[:ID_BYTES]: key for key in self.secrets
        }


def new_secret() -> bytes:
    return secrets.token_bytes(32)
