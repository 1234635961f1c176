"""Files that one Railhop command writes and another trusts: JSON with a version and a checksum."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from userfiles.errors import InputError
from userfiles.files import read_text, write_whole

T = TypeVar("T")


class _Envelope(msgspec.Struct):
    format: str
    version: int
    sha256: str
    content: msgspec.Raw


@dataclass(frozen=True)
class SealedFormat(Generic[T]):
    name: str
    version: int
    content: type[T]
    remake: str
    """The command that makes such a file, offered as the mend for a damaged one."""
    least_version: Callable[[T], int] = lambda _: 1
    """The oldest that can hold the content. It is written, so that older releases can read it."""

    def encode(self, content: T) -> bytes:
        raw = msgspec.json.encode(content)
        envelope = _Envelope(self.name, self.least_version(content), _digest(raw), msgspec.Raw(raw))
        return msgspec.json.encode(envelope) + b"\n"

    def decode(self, text: bytes | str, origin: object) -> T:
        mend = f"Make it again with `{self.remake}`."
        try:
            envelope = msgspec.json.decode(text, type=_Envelope)
            if envelope.format != self.name:
                raise InputError(f"{origin}: format: {envelope.format}, not {self.name}. {mend}")
            if not 1 <= envelope.version <= self.version:
                raise InputError(
                    f"{origin}: version: this release reads up to {self.version}, "
                    f"not {envelope.version}. Upgrade Railhop."
                )
            if _digest(bytes(envelope.content)) != envelope.sha256:
                raise InputError(f"{origin}: sha256: the checksum does not match. {mend}")
            return msgspec.json.decode(envelope.content, type=self.content)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"{origin}: not a whole {self.name} file ({error}). {mend}") from None

    def load(self, path: Path) -> T:
        return self.decode(read_text(path), path)

    def save(self, content: T, path: Path) -> None:
        write_whole(path, self.encode(content))


def _digest(json: bytes) -> str:
    """Layout is left out of the sum, so a file survives being pretty-printed."""
    return hashlib.sha256(msgspec.json.format(json, indent=-1)).hexdigest()
