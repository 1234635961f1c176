"""Repeats the train's reports to the wayside until a bulletin has answered them."""

from onboard.core.events import News
from trainlink.protocol import fleet

HELLO_EVERY_S = 1.0


class ApReports:
    def __init__(self) -> None:
        self.bulletin = fleet.Bulletin(0, [], [])
        """The latest."""
        self._reports: dict[str, bool] = {}
        self._hellos = 0

    def report(self, ap: str, failed: bool) -> None:
        self._reports[ap] = failed

    def hello(self, sound: list[str]) -> fleet.Hello:
        self._hellos += 1
        return fleet.Hello(self._hellos, dict(self._reports), sound)

    def take(self, bulletin: fleet.Bulletin) -> News | None:
        """Only the answer to the latest hello has heard every report."""
        if bulletin.number != self._hellos:
            return None
        is_news = self._reports or bulletin.failed != self.bulletin.failed
        self.bulletin, self._reports = bulletin, {}
        return News(tuple(bulletin.failed), tuple(bulletin.overruled)) if is_news else None
