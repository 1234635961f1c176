"""What the medium notes of the frames that it carries, for scoring the trip."""

import time
from contextlib import ExitStack
from pathlib import Path

from testbed.lab import plan as plans
from testbed.lab.guest.hwsim import Transmission

_ASSOCIATION_RESPONSES = (0x10, 0x30)
_PARTINGS = (0xA0, 0xC0)
_ALGORITHM_AT, _STATUS_AT = 24, 26


class AirLog:
    """Each line has the time, a radio and a value."""

    def __init__(self, plan: plans.Plan, folder: Path, closing: ExitStack) -> None:
        self._files = {
            name: closing.enter_context((folder / name).open("w")) for name in plans.AIR_LOGS
        }
        closing.callback(self._write_airtimes)
        self._plan, self._ocb = plan, plan.scenario.line.mode == "ocb"
        self._units: dict[int, int] = {}
        self._is_away = [False] * plan.radios
        self._airtimes_s = [0.0] * plan.radios

    def write(self, name: str, radio: int, value: int) -> None:
        print(time.time(), radio, value, file=self._files[name], flush=name == plans.ASSOCIATIONS)

    def charge(self, radio: int, time_s: float, busy_s: float) -> None:
        """For a data frame. Only those between its train's departure and arrival count."""
        signals = self._plan.signals
        left_s = radio // signals.radios_per_train * signals.headway_s
        if 0 <= time_s - left_s <= self._plan.duration_s:
            self._airtimes_s[radio] += busy_s

    def note(self, sent: Transmission, upward: bool, heard: bool, radio: int, ap: int) -> None:
        kind = sent.body[0]
        # Before a radio leaves its channel to scan, it tells its AP that it will doze.
        if upward and sent.will_doze != self._is_away[radio]:
            self._is_away[radio] = sent.will_doze
            self.write(plans.ABSENCES, radio, int(sent.will_doze))
        if self._ocb and heard and upward:
            # With no association, the unit that a radio's frames reach is the one that it is on.
            if self._units.get(radio) != ap:
                self._units[radio] = ap
                self.write(plans.ASSOCIATIONS, radio, ap)
        elif heard and kind in _ASSOCIATION_RESPONSES and not any(sent.body[_STATUS_AT:][:2]):
            self.write(plans.ASSOCIATIONS, radio, ap)
        elif kind in _PARTINGS and (heard or upward):
            self.write(plans.ASSOCIATIONS, radio, -1)
        elif sent.is_authentication and upward:
            self.write(plans.AUTHENTICATIONS, radio, sent.body[_ALGORITHM_AT])

    def _write_airtimes(self) -> None:
        for radio, airtime_s in enumerate(self._airtimes_s):
            self.write(plans.AIRTIMES_US, radio, round(airtime_s * 1e6))
