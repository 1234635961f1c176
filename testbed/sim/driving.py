"""Trains that are driven by what gets through: the experiment of Zhu, Yu, Ning, Tang and Wang.

Each request is the train's report, and each answer its movement authority, which ends at the
train ahead. ATO works off the shortfall from the guidance curve. ATP brakes while the authority
is stale: when none has come in time, or the last rested on an old report of the train ahead.
"""

import math
import struct
from collections.abc import Sequence
from itertools import chain

from msgspec.structs import replace

from onboard.core import events
from policies.control.model import Control
from testbed.configs import Choice
from testbed.outcome import Handling, Ride
from testbed.scenario import LONGEST_RIDE, Driving
from testbed.sim.line import Line
from testbed.sim.train import SimTrain
from testbed.sim.zc import SimZc

_STEP_S = 0.05
_BODY_AT = 8
"""A message begins with its number."""
_REPORT, _REPORT_MARK = struct.Struct("cH"), b"R"
"""The mark, and the train's index."""
_AUTHORITY = struct.Struct("d?")
"""Where it ends, and whether that rests on a fresh report of the train ahead."""


def answer_to(request: bytes, trains: Sequence["DrivenTrain"]) -> bytes:
    """The ZC's. It echoes what is no report."""
    mark, index = _REPORT.unpack_from(request, _BODY_AT)
    return _overwrite(request, trains[index].authority()) if mark == _REPORT_MARK else request


def _overwrite(message: bytes, body: bytes) -> bytes:
    return message[:_BODY_AT] + body + message[_BODY_AT + len(body) :]


class DrivenTrain(SimTrain):
    def __init__(
        self,
        ahead: "DrivenTrain | None",
        index: int,
        line: Line,
        choice: Choice,
        zc: SimZc,
        recording: bool,
    ) -> None:
        super().__init__(index, line, choice, zc, recording)
        driving = line.trip.scenario.driving or Driving()
        self.end_s = self.start_s + LONGEST_RIDE * line.trip.duration_s
        self.report = -math.inf, 0.0
        """When the ZC last heard from this train, and how far it had come."""
        self._ahead, self._stale_s = ahead, driving.authority_ms / 1000
        self._control = Control(braking_mps2=driving.braking_mps2)
        self._timetable_s = self._error_mps = self._cost = 0.0
        self._authority_s, self._limit_m = self.start_s, math.inf
        self._informed, self._braking_blind, self._needless = True, False, 0
        line.clock.at(self.start_s, self._drive)

    def ride(self) -> Ride:
        late_s = self.end_s - self.start_s - self._trip.duration_s
        handling = Handling(math.sqrt(self._cost), late_s, self._needless)
        return replace(super().ride(), handling=handling)

    def fix(self, time_s: float) -> events.Position:
        planned = super().fix(self._timetable_s if time_s >= 0 else time_s)
        speed_mps = round(max((planned.speed_mps or 0.0) - self._error_mps, 0.0), 2)
        return replace(planned, speed_mps=speed_mps, speed_error_mps=round(self._error_mps, 2))

    def authority(self) -> bytes:
        """The ZC has this train's report, and tells it how far it may go."""
        now_s = self._clock.now_s
        self.report = now_s, self._travelled_m()
        limit_m, informed = math.inf, True
        if self._ahead and now_s < self._ahead.end_s:
            heard_s, limit_m = self._ahead.report
            informed = now_s - heard_s <= self._stale_s
        return _AUTHORITY.pack(limit_m, informed)

    def _request(self, number: int) -> bytes:
        return _overwrite(super()._request(number), _REPORT.pack(_REPORT_MARK, self._index))

    def _take_answer(self, payload: bytes) -> None:
        super()._take_answer(payload)
        self._limit_m, self._informed = _AUTHORITY.unpack_from(payload, _BODY_AT)
        self._authority_s = self._clock.now_s

    def _travelled_m(self) -> float:
        return abs(self._trip.position_m(self._timetable_s) - self._trip.position_m(0))

    def _drive(self) -> None:
        now_s, control = self._clock.now_s, self._control
        planned_mps = self._trip.speed_mps(self._timetable_s)
        speed_mps = max(planned_mps - self._error_mps, 0.0)
        too_near = speed_mps**2 / (2 * control.braking_mps2) > self._limit_m - self._travelled_m()
        blind = now_s - self._authority_s > self._stale_s or not self._informed
        self._needless += blind and not self._braking_blind and not too_near and speed_mps > 0
        self._braking_blind = blind

        step_s = _STEP_S * (speed_mps / planned_mps if planned_mps else not blind)
        left_s = self._trip.duration_s - self._timetable_s
        if step_s >= left_s or now_s >= self.end_s:
            self.end_s = min(self.end_s, now_s + left_s)
            return
        self._timetable_s += step_s
        planned_mps, effort = self._trip.speed_mps(self._timetable_s), 0.0
        if blind or too_near:
            slowed_mps = max(speed_mps - control.braking_mps2 * _STEP_S, 0.0)
            self._error_mps = max(planned_mps - slowed_mps, 0.0)
        else:
            effort = control.acceleration_mps2(self._error_mps)
            self._error_mps = min(self._error_mps - effort * _STEP_S, planned_mps)
        cost = control.error_weight * self._error_mps**2 + control.effort_weight * effort**2
        self._cost += cost * _STEP_S / control.period_s
        for radio in chain(*self.radios_by_cab):
            self._line.air.behind_s[radio.number] = (
                now_s + _STEP_S - self.start_s - self._timetable_s
            )
        self._clock.at(now_s + _STEP_S, self._drive)
