"""A train's keys. Its file is copied to the train and to the wayside, and appears nowhere else."""

import hashlib
import secrets
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from userfiles.errors import InputError
from userfiles.files import read_text, write_whole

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


def save(keys: Keys, path: Path) -> None:
    write_whole(path, msgspec.json.encode(keys) + b"\n", private=True)


def load(path: Path) -> Keys:
    try:
        keys = msgspec.json.decode(read_text(path), type=Keys)
    except (msgspec.DecodeError, RecursionError):  # Its text could quote a secret.
        raise InputError(
            f"{path}: not a whole key file. Make one with `railhop key new`."
        ) from None
    if path.stat().st_mode & 0o007:
        raise InputError(f"{path}: any user can read this key. Run `chmod o= {path}`.")
    return keys


def load_folder(folder: Path) -> dict[str, Keys]:
    """Every `*.key` in it, by train."""
    if not folder.is_dir():
        raise InputError(
            f"key_dir: {folder} is no folder. Make it, and put each train's key in it."
        )
    found: dict[str, Keys] = {}
    for path in sorted(folder.glob("*.key")):
        keys = load(path)
        if found.setdefault(keys.train, keys) is not keys:
            raise InputError(f"{path}: a second key file for {keys.train}. Remove one.")
    return found
