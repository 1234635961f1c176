"""Repeats the train's reports to the wayside until a bulletin has answered them."""

from onboard.core.events import News
from trainlink.protocol import fleet
from trainlink.protocol.link import Link

HELLO_EVERY_S = 1.0


class ApReports:
    def __init__(self) -> None:
        self.bulletin = fleet.Bulletin(0, [], [])
        """The latest."""
        self._reports: dict[str, bool] = {}
        self._hellos = 0

    def report(self, ap: str, failed: bool) -> None:
        self._reports[ap] = failed

    def greet(self, link: Link, sound: list[str], now_s: float) -> None:
        """Send a hello. A routine one waits to share a frame with an application's message."""
        is_routine = not self._reports and 0 < self._hellos == self.bulletin.number
        self._hellos += 1
        hello = fleet.Hello(self._hellos, dict(self._reports), sound)
        (link.say_in_passing if is_routine else link.say)(hello, now_s)

    def take(self, bulletin: fleet.Bulletin) -> News | None:
        """Only the answer to the latest hello has heard every report."""
        if bulletin.number != self._hellos:
            return None
        is_news = self._reports or bulletin.failed != self.bulletin.failed
        self.bulletin, self._reports = bulletin, {}
        return News(tuple(bulletin.failed), tuple(bulletin.overruled)) if is_news else None
