"""A file to be read, unpacked if it was compressed."""

import bz2
import gzip
import io
import lzma
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from surveys.log import Remarks
from userfiles.errors import InputError
from userfiles.files import marked_encoding, read_bytes

HEAD_BYTES = 1 << 16

_PACKERS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh9": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_MOST_GROWTH, _ALWAYS_FITS_BYTES = 100, 200_000_000
"""Logs unpack to 5 to 30 times their size. A file that grows far more is there to fill the disk."""


@dataclass(frozen=True)
class Source:
    path: Path
    """As the user named it."""
    file: Path
    """Where its plain content is."""
    head: bytes

    @property
    def head_text(self) -> str:
        return self.head.decode(marked_encoding(self.head) or "latin-1", "replace").lstrip()

    def text(self) -> str:
        return read_bytes(self.file).decode(marked_encoding(self.head) or "utf-8", "replace")


@contextmanager
def opened(path: Path, remarks: Remarks) -> Iterator[Source]:
    head = read_bytes(path, HEAD_BYTES)
    packer = next((each for magic, each in _PACKERS.items() if head.startswith(magic)), None)
    if packer is None:
        yield Source(path, path, head)
        return
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, path.stem)
        try:
            with packer(path) as packed:
                _unpack(path, packed, file)
        except EOFError:
            _cut_after_its_last_line(file)
            remarks.note(path, "is cut short. What comes before the cut is read.")
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path}: cannot unpack it ({error}). Copy it again.") from None
        yield Source(path, file, read_bytes(file, HEAD_BYTES))


def grows_too_much(packed_bytes: int, plain_bytes: int) -> bool:
    return plain_bytes > max(_ALWAYS_FITS_BYTES, _MOST_GROWTH * packed_bytes)


def _unpack(path: Path, packed: io.BufferedIOBase, file: Path) -> None:
    packed_bytes = path.stat().st_size
    with file.open("wb") as plain:
        while block := packed.read1(1 << 20):
            plain.write(block)
            if grows_too_much(packed_bytes, plain.tell()):
                raise InputError(
                    f"{path}: unpacks to over {_MOST_GROWTH} times its size. "
                    "If it is a log, unpack it yourself."
                )


def _cut_after_its_last_line(file: Path) -> None:
    """Half a number would be read as another number."""
    with file.open("r+b") as plain:
        start = plain.seek(max(file.stat().st_size - HEAD_BYTES, 0))
        plain.truncate(start + plain.read().rfind(b"\n") + 1)
