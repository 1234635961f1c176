"""Logs a trouble once when it begins, and once when it is over."""

import logging
from pathlib import Path

log = logging.getLogger("railhop")


def cause_of(trouble: str) -> str:
    """Its first sentence. The rest is advice."""
    return trouble.partition(". ")[0]


def cannot_write(folder: Path, error: OSError) -> str:
    """The advice of a trouble whose cause is a full, read-only or missing disk."""
    return f"Check the disk that holds {folder} ({error.strerror})"


class TroubleLog:
    def __init__(self, heading: str = "") -> None:
        self._heading = heading
        self._told: list[str] = []

    def update(self, troubles: list[str]) -> None:
        for trouble in troubles:
            if trouble not in self._told:
                log.warning("%s%s", self._heading, trouble)
        for trouble in self._told:
            if trouble not in troubles:
                log.info("%sover: %s", self._heading, cause_of(trouble))
        self._told = troubles
