"""Trips on their way in. What has arrived is on disk, so an upload survives a restart."""

import logging
import os
import time
from pathlib import Path

from trainlink.protocol import fleet

log = logging.getLogger("railhop")

_MAX_PARTIAL = 1000
_ABANDONED_S = 7 * 86400


class Inbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._owed = folder / "for-partner"
        """A second name for each trip that the other wayside does not have yet."""

    def whole(self) -> list[Path]:
        self.folder.mkdir(parents=True, exist_ok=True)
        return sorted(self.folder.glob("*.jsonl"))

    def owed(self) -> list[fleet.Put]:
        """For each trip, the empty piece that asks how much of it the partner has."""
        files = sorted(self._owed.glob("[0-9a-f]" * 32))
        return [fleet.Put(file.name, file.stat().st_size, 0, b"") for file in files]

    def next_to_copy(self, stored: fleet.Stored, piece_bytes: int) -> fleet.Put | None:
        """None once the partner has it all, or if it could never accept it."""
        file = self._owed / stored.digest
        if not file.exists() or stored.offset >= (size := file.stat().st_size):
            file.unlink(missing_ok=True)
            return None
        if stored.offset == 0 and fleet.digest_of(file.read_bytes()) != stored.digest:
            kept = file.rename(file.with_suffix(".damaged"))
            log.warning("%s is damaged, so the other wayside does not get that trip", kept)
            return None
        with file.open("rb") as trip:
            trip.seek(stored.offset)
            return fleet.Put(stored.digest, size, stored.offset, trip.read(piece_bytes))

    def put(self, put: fleet.Put, for_partner: bool = False) -> fleet.Stored:
        """Raises OSError if there is no room."""
        partial = self.folder / f"{put.digest}.partial"
        if partial.with_suffix(".jsonl").exists() or (self._owed / put.digest).exists():
            return self._keep(put, partial.with_suffix(".jsonl"), for_partner)
        if not partial.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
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
        stored = self._keep(put, partial, for_partner)
        partial.rename(partial.with_suffix(".jsonl"))
        return stored

    def _keep(self, put: fleet.Put, whole: Path, for_partner: bool) -> fleet.Stored:
        if for_partner and not (self._owed / put.digest).exists():
            self._owed.mkdir(exist_ok=True)
            (self._owed / put.digest).hardlink_to(whole)
        return fleet.Stored(put.digest, put.size)

    def _make_room(self) -> None:
        """The train still has any trip that is given up here, and will start it again."""
        by_age = sorted((path.stat().st_mtime, path) for path in self.folder.glob("*.partial"))
        for at, (touched_s, path) in enumerate(by_age):
            if len(by_age) - at >= _MAX_PARTIAL or time.time() - touched_s > _ABANDONED_S:
                path.unlink()
