"""A train's key file. It is copied to the train and to the wayside, and appears nowhere else."""

from pathlib import Path

import msgspec

from trainlink.keys import Keys
from userfiles.errors import InputError
from userfiles.files import read_text, write_whole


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
