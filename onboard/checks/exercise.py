"""Puts each radio through what the daemon will ask of it, with the daemon's own back end."""

import asyncio
import statistics
from collections.abc import Callable, Iterator
from contextlib import closing

from msgspec import Struct

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.hearing import STALE_S, plausible
from onboard.radios.ap_names import ApNames
from onboard.radios.back_ends import BACK_ENDS
from onboard.radios.observed import ObservedRadio
from onboard.radios.radio import NO_MASK, NO_SCAN
from policies.interface import EPOCH_S
from trainlink.sockets.clock import now_s

_READS, _JOINS, _SWEEPS = 20, 3, 3
_PATIENCE_S = 3.0
"""For a read or a scan. The longest time-out that was found in a driver."""
_JOIN_PATIENCE_S = 20.0
"""Longer than the daemon waits, so that a slow 802.1X exchange is timed, and not cut off."""
_SETTLE_S = 0.3
"""Taking a radio up aborts its supplicant's own scan, and that news must not pass for ours."""
_POLL_S = 0.001


class Timing(Struct):
    count: int
    median_ms: float
    max_ms: float


class Exercise(Struct):
    interface: str
    reads: Timing | None = None
    scans: Timing | None = None
    """Of one channel each."""
    joins: Timing | None = None
    heard_dbm: dict[str, float] = {}
    signal_dbm: float | None = None
    takes_bitrate_mask: bool | None = None


def run(config: OnboardConfig, only_reading: bool) -> tuple[list[Exercise], list[str]]:
    """Each radio is left on the strongest AP. With `only_reading`, it is not touched."""

    async def exercise(index: int) -> tuple[Exercise, list[str]]:
        with closing(_Trainer(index, config, only_reading)) as trainer:
            found = await trainer.work()
            return trainer.result, [f"{trainer.result.interface}: {text}" for text in found]

    done = [asyncio.run(exercise(index)) for index in range(len(config.radios))]
    return [result for result, _ in done], [text for _, found in done for text in found]


class _Trainer:
    def __init__(self, index: int, config: OnboardConfig, only_reading: bool) -> None:
        self.result = Exercise(config.radios[index].interface)
        self._config, self._only_reading = config.for_radio(index), only_reading
        self._told: list[events.Event] = []
        back_end = ObservedRadio if only_reading else BACK_ENDS[config.network]
        self._radio = back_end(index, config, ApNames(config.access_points), self._told.append)

    def close(self) -> None:
        self._radio.close()

    async def work(self) -> list[str]:
        """The findings. A radio that is not fit has its own among the host's."""
        radio = self._radio
        radio.start()
        if await self._time(lambda: radio.hardware.is_fit, _PATIENCE_S) is None:
            return [f"it {radio.hardware.fault}, so it was not tried."]
        if not self._only_reading and (failure := await self._scan() or await self._join()):
            return [failure]
        return list(await self._read())

    async def _scan(self) -> str | None:
        radio, times_s = self._radio, []
        usable = [c for c in self._config.wifi_channels if c in radio.hardware.abilities.usable]
        await asyncio.sleep(_SETTLE_S)
        for channel in usable * _SWEEPS:
            self._told.clear()
            radio.scan((channel,))
            took_s = await self._time(lambda: self._heard_of(events.ScanDone), _PATIENCE_S)
            done = [each for each in self._told if isinstance(each, events.ScanDone)]
            if took_s is None or not done[0].channels:
                cause = radio.refusals.get(NO_SCAN, "no answer")
                return f"it cannot scan ({cause}). Stop whatever else uses it, and see `dmesg`."
            times_s.append(took_s)
            self.result.heard_dbm |= {found.ap: found.rss_dbm for found in done[0].found}
        self.result.scans = _timing(times_s)
        if not self.result.heard_dbm:
            return (
                f"it hears no AP of {self._config.ssid}. Check ssid, wifi_channels and its antenna."
            )
        return None

    async def _join(self) -> str | None:
        """The two strongest by turns, so that these are roams, and the strongest last."""
        heard, times_s = self.result.heard_dbm, []
        best = sorted(heard, key=heard.__getitem__, reverse=True)[:2]
        cause = ""
        for ap in (best * _JOINS)[:_JOINS]:
            self._told.clear()
            self._radio.join(ap)
            took_s = await self._time(
                lambda: self._heard_of(events.Joined, events.JoinFailed), _JOIN_PATIENCE_S
            )
            failures = [each.cause for each in self._told if isinstance(each, events.JoinFailed)]
            cause = "timed out" if took_s is None else "".join(failures[:1])
            if took_s is not None and not cause:
                times_s.append(took_s)
        self.result.joins = _timing(times_s)
        if cause:
            return f"it cannot join {best[0]} ({cause}). Check `network`, and the credentials."
        if self._config.network != "ocb":
            self._radio.use_gain(None)
        return None

    async def _read(self) -> Iterator[str]:
        radio, times_s = self._radio, []
        for _ in range(_READS):
            radio.ask_signal()
            if not (readings := radio.readings):
                break
            await self._time(
                lambda: not (radio.readings and radio.readings.is_being_read), _PATIENCE_S
            )
            signal = readings.take()
            times_s.append(signal.took_s if signal else _PATIENCE_S)
            self.result.signal_dbm = plausible(signal and signal.rss_dbm) or self.result.signal_dbm
            await asyncio.sleep(EPOCH_S)
        self.result.reads = _timing(times_s)
        if not (self._only_reading or self._config.network == "ocb"):
            self.result.takes_bitrate_mask = NO_MASK not in radio.refusals
        return _read_findings(self.result)

    def _heard_of(self, *kinds: type) -> bool:
        return any(isinstance(each, kinds) for each in self._told)

    async def _time(self, is_over: Callable[[], bool], patience_s: float) -> float | None:
        began_s = now_s()
        while not is_over():
            if now_s() - began_s > patience_s:
                return None
            await asyncio.sleep(_POLL_S)
        return now_s() - began_s


def _read_findings(result: Exercise) -> Iterator[str]:
    if result.reads and result.reads.median_ms > 1000 * STALE_S:
        yield "its driver is so slow that every reading is stale. Fit another card."
    elif result.reads and result.signal_dbm is None:
        yield "its driver gives no signal for its AP. Fit another card."


def _timing(times_s: list[float]) -> Timing | None:
    if not times_s:
        return None
    median_s, max_s = statistics.median(times_s), max(times_s)
    return Timing(len(times_s), round(1000 * median_s, 2), round(1000 * max_s, 2))
