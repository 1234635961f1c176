"""Logs a trouble once when it begins, and once when it is over."""

import logging

log = logging.getLogger("railhop")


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
                log.info("%sover: %s", self._heading, trouble.partition(". ")[0])
        self._told = troubles
