"""Trips on their way in. What has arrived is on disk, so an upload survives a restart."""

import os
import time
from pathlib import Path

from trainlink import fleet

_MAX_PARTIAL = 1000
_ABANDONED_S = 7 * 86400


class Inbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def whole(self) -> list[Path]:
        return sorted(self.folder.glob("*.jsonl"))

    def put(self, put: fleet.Put) -> fleet.Stored:
        """Raises OSError if there is no room."""
        partial = self.folder / f"{put.digest}.partial"
        if partial.with_suffix(".jsonl").exists():
            return fleet.Stored(put.digest, put.size)
        if not partial.exists():
            self._make_room()
        with partial.open("ab") as file:
            if file.tell() == put.offset:
                file.write(put.data)
            held = file.tell()
            if held < put.size:
                return fleet.Stored(put.digest, held)
            file.flush()
            os.fsync(file.fileno())
        if fleet.digest_of(partial.read_bytes()) != put.digest:
            partial.unlink()
            return fleet.Stored(put.digest, 0)
        partial.rename(partial.with_suffix(".jsonl"))
        return fleet.Stored(put.digest, put.size)

    def _make_room(self) -> None:
        """The train still has any trip that is given up here, and will start it again."""
        by_age = sorted((path.stat().st_mtime, path) for path in self.folder.glob("*.partial"))
        for at, (touched_s, path) in enumerate(by_age):
            if len(by_age) - at >= _MAX_PARTIAL or time.time() - touched_s > _ABANDONED_S:
                path.unlink()
