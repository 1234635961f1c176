"""The one writer of the history. A disk that fails is a trouble, and ends nothing."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor import why
from monitor.config import MonitorConfig
from monitor.history import database
from monitor.history.explaining import Explainer
from monitor.history.reading import History, Incident
from monitor.history.recorder import Recorder
from monitor.history.upkeep import Upkeep
from monitor.line import Line
from trainlink.process import journal
from wayside.core.feed_records import Batch

log = logging.getLogger("railhop")

TICK_S = 1.0

_UPKEEP_EVERY_S = 10.0
_TRY_AGAIN_S = 5.0
_TRIAL_BYTES = 1 << 18
"""The disk counts as having room again once it takes so much."""


class Keeper:
    def __init__(self, config: MonitorConfig, path: Path) -> None:
        self.config, self.path = config, path
        self.trouble: str | None = None
        """While this is set, nothing is to be fetched from the waysides."""
        self._db = db = database.open_to_write(path)
        self._recorder, self._explainer = Recorder(db, config), Explainer(db)
        self._upkeep = Upkeep(db, config)
        self._upkeep_due_s = self._trial_due_s = 0.0

    def close(self) -> None:
        self._db.close()

    def take(self, wayside: str, batch: Batch) -> bool:
        """Returns whether it is stored. If not, a new connection will bring it again."""
        if not self.trouble:
            with self._writing():
                self._recorder.take(wayside, batch)
        return not self.trouble

    def tick(self, now_s: float) -> None:
        with self._writing():
            if self.trouble and now_s >= self._trial_due_s:
                self._trial_due_s = now_s + _TRY_AGAIN_S
                self._try_the_disk()
            if self.trouble:
                return
            for incident in self._explainer.run(now_s):
                self._log(incident, now_s)
            if abs(now_s - self._upkeep_due_s) >= _UPKEEP_EVERY_S:
                self._upkeep_due_s = now_s
                self._upkeep.run(now_s)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if not self.trouble:
                self.trouble = (
                    f"the history is not being written ({error}). Make room on the disk of "
                    f"{self.path}, or check that file. Trains keep the last hour meanwhile"
                )
                log.error("%s", self.trouble)

    def _try_the_disk(self) -> None:
        self._db.rollback()
        with self._db:
            trial = "INSERT OR REPLACE INTO waysides (name, roll_call) VALUES ('', zeroblob(?))"
            self._db.execute("BEGIN")
            self._db.execute(trial, (_TRIAL_BYTES,))
            self._db.execute("DELETE FROM waysides WHERE name = ''")
        # What it had in memory includes what the failed transaction has undone.
        self._recorder, self.trouble = Recorder(self._db, self.config), None
        log.info("the history is being written again")

    def _log(self, incident: Incident, now_s: float) -> None:
        line = Line(History(self._db), self.config, now_s)
        report = why.report_of(line, incident)
        fields = journal.fields(
            "incident",
            incident=report.id,
            train=report.train,
            start=report.start,
            duration_ms=report.duration_ms,
            timeout=int(report.is_timeout),
            position_m=report.position_m,
            aps=",".join(report.aps),
            cause=report.cause,
            certainty=report.certainty,
        )
        level = logging.WARNING if report.is_timeout else logging.INFO
        text = why.headline(line, incident), why.cause_in_words(incident)
        log.log(level, "%s Cause: %s.", *text, extra=fields)
