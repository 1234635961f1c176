"""Repeats the train's reports to the wayside until a bulletin has answered them."""

from onboard.core.events import News
from trainlink.protocol import fleet
from trainlink.protocol.link import Link

HELLO_EVERY_S = 1.0
_BUSY_MESSAGES = 10
"""With so many from one hello to the next, a hello's own frame adds little air time. Sharing a
frame would delay that message's answer by some milliseconds, behind the wayside's bulletin."""


class ApReports:
    def __init__(self) -> None:
        self.bulletin = fleet.Bulletin(0, [], [])
        """The latest."""
        self._reports: dict[str, bool] = {}
        self._hellos = 0
        self._sent_before = 0
        """How many control messages the train had sent at the last hello."""

    def report(self, ap: str, failed: bool) -> None:
        self._reports[ap] = failed

    def greet(self, link: Link, sound: list[str], now_s: float) -> None:
        """Send a hello. On a quiet train, a routine one waits to share a message's frame."""
        sent, _ = link.session.control_totals
        is_quiet, self._sent_before = sent - self._sent_before < _BUSY_MESSAGES, sent
        is_routine = not self._reports and 0 < self._hellos == self.bulletin.number
        self._hellos += 1
        hello = fleet.Hello(self._hellos, dict(self._reports), sound)
        (link.say_in_passing if is_routine and is_quiet else link.say)(hello, now_s)

    def take(self, bulletin: fleet.Bulletin) -> News | None:
        """Only the answer to the latest hello has heard every report."""
        if bulletin.number != self._hellos:
            return None
        is_news = self._reports or bulletin.failed != self.bulletin.failed
        self.bulletin, self._reports = bulletin, {}
        return News(tuple(bulletin.failed), tuple(bulletin.overruled)) if is_news else None
