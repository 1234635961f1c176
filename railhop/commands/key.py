from pathlib import Path

import click

from railhop.options import PATH, say
from trainlink import keys
from trainlink.process import key_files
from trainlink.settings import is_train_name
from userfiles.errors import InputError

_HAND_OUT = "Copy it to the wayside and to the train, and reload both."


@click.group("key", epilog="Example: railhop key new t101 -o t101.key")
def command() -> None:
    """Make and rotate trains' keys."""


@command.command(epilog="Example: railhop key new t101 -o t101.key")
@click.argument("train")
@click.option("-o", "--out", type=PATH, required=True, help="The key file to make.")
def new(train: str, out: Path) -> None:
    """Make TRAIN's key file."""
    if not is_train_name(train):
        raise InputError(f"{train!r} is no train's name. Use up to 64 bytes of plain text.")
    if out.exists():
        raise InputError(f"{out}: it exists. To change its key, run `railhop key rotate {out}`.")
    key_files.save(keys.Keys(train, [keys.new_secret()]), out)
    say(f"Made {out}. {_HAND_OUT}")


@command.command(epilog="Example: railhop key rotate t101.key")
@click.argument("file", type=PATH)
def rotate(file: Path) -> None:
    """Add a new key to FILE. The old ones work until they are retired."""
    old = key_files.load(file)
    if len(old.secrets) >= keys.MAX_KEYS:
        raise InputError(f"{file}: it is full. Hand it out, then run `railhop key retire {file}`.")
    key_files.save(keys.Keys(old.train, [keys.new_secret(), *old.secrets]), file)
    say(f"Added a key to {file}. {_HAND_OUT} Then run `railhop key retire {file}`.")


@command.command(epilog="Example: railhop key retire t101.key")
@click.argument("file", type=PATH)
def retire(file: Path) -> None:
    """Keep only the newest key in FILE."""
    old = key_files.load(file)
    key_files.save(keys.Keys(old.train, old.secrets[:1]), file)
    say(f"{file} has only its newest key. {_HAND_OUT}")
