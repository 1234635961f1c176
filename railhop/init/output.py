"""Writes the files into a folder: all of them or none, and never over anything."""

import os
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from railhop.init.contents import TRAIN_FOLDER, WAYSIDE_FOLDER, File
from userfiles.errors import InputError
from userfiles.files import write_whole

_OWN_FOLDERS = (TRAIN_FOLDER, WAYSIDE_FOLDER)


def require_unused(folder: Path) -> None:
    for name in _OWN_FOLDERS:
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name}: it exists, and may hold a key that is in use. "
                "Give -o another folder, or move this one away."
            )


def write(folder: Path, files: Sequence[File]) -> None:
    with ExitStack() as undo:
        missing = [each for each in (folder, *folder.parents) if not os.path.exists(each)]
        for new in (*reversed(missing), *(folder / name for name in _OWN_FOLDERS)):
            try:
                new.mkdir()
            except OSError as error:
                raise InputError(
                    f"{new}: cannot make this folder: {error.strerror}. Give -o another."
                ) from None
            undo.callback(shutil.rmtree, new, ignore_errors=True)
        for file in files:
            write_whole(folder / file.path, file.content, private=file.is_secret)
        undo.pop_all()
