"""Finds the daemon's records in a folder, and joins the files of each run."""

from dataclasses import dataclass
from pathlib import Path

from onboard.records import record_file
from userfiles.errors import InputError


@dataclass
class Run:
    """From one start of the daemon to its end."""

    header: record_file.Header
    entries: list[record_file.Entry]
    """On the controller's own clock, which never steps."""
    clock_moved_s: float = 0.0
    """From that to the wall clock, as it was at the end."""

    @property
    def is_whole(self) -> bool:
        """False if its first files have made way under the size cap."""
        return self.entries[0][0] - self.header.started_s < 60


def runs_in(path: Path) -> list[Run]:
    """Oldest first. `path` is a record file, or a folder of them."""
    runs: dict[tuple[float, str], Run] = {}
    for file in record_file.in_order(path.glob("*.jsonl")) if path.is_dir() else [path]:
        header, entries = record_file.read(file)
        run = runs.setdefault((header.started_s, header.train), Run(header, []))
        if moved_s := header.clock_moved_s:
            entries = ((round(time_s - moved_s, 6), entry) for time_s, entry in entries)
        run.entries.extend(entries)
        run.clock_moved_s = moved_s
    return [run for run in runs.values() if run.entries]


def runs_by_train(path: Path) -> dict[str, list[Run]]:
    """`path` may also be the folder of a trip in the lab or the simulator."""
    trains: dict[str, list[Run]] = {}
    for folder in sorted(path.glob("train-*/record")) or [path]:
        for run in runs_in(folder):
            trains.setdefault(run.header.train, []).append(run)
    if not trains:
        raise InputError(
            f"{path}: holds no record. Give the --out of a trip, or a train's record_dir."
        )
    return trains
