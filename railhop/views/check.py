"""What `railhop check` has learnt of a train's radios and paths, as lines."""

from collections.abc import Iterator

from onboard.checks.drivers import DriverReport
from onboard.checks.exercise import Exercise, Timing
from onboard.checks.modems import ModemReport
from onboard.checks.paths import PathReport
from onboard.checks.report import Report
from onboard.radios.wifi_channels import listed


def lines_of(report: Report) -> Iterator[str]:
    for radio in report.radios:
        yield from _driver(radio)
    for exercise in report.exercises:
        yield from _exercise(exercise)
    for path in report.paths:
        yield from _path(path)
    for modem in report.modems:
        yield from _modem(modem)
    yield from report.notes


def _driver(radio: DriverReport) -> Iterator[str]:
    firmware = radio.firmware or "not known"
    yield f"{radio.interface}: {radio.driver}, firmware {firmware}, country {radio.country}"
    channels = [f"use {listed(radio.channels)}"] if radio.channels else []
    probing = [f"probe on {listed(radio.passive_channels)}"] if radio.passive_channels else []
    yield from _facts(
        {
            "can": "; ".join(channels + radio.can),
            "cannot": "; ".join(probing + radio.cannot),
            "by its source": "; ".join(radio.read_in_source),
        }
    )


def _exercise(exercise: Exercise) -> Iterator[str]:
    yield f"{exercise.interface}, as tried:"
    yield from _facts(
        {
            "a read": _timing(exercise.reads),
            "a scan": _timing(exercise.scans),
            "a join": _timing(exercise.joins),
            "hears": ", ".join(f"{ap} at {dbm:.0f} dBm" for ap, dbm in exercise.heard_dbm.items()),
            "signal": f"{exercise.signal_dbm:.0f} dBm" if exercise.signal_dbm else "",
            "bitrate mask": _word(exercise.takes_bitrate_mask, "taken", "refused", ""),
        }
    )


def _path(path: PathReport) -> Iterator[str]:
    yield f"{path.interface} to {path.wayside}: {'reached' if path.reached else 'not reached'}"
    marking = (_word(kept, "kept", "lost") for kept in (path.class_kept_up, path.class_kept_down))
    yield from _facts(
        {
            "round trip": f"{path.round_trip_ms} ms" if path.round_trip_ms else "not known",
            "MTU": f"{path.mtu_bytes} bytes" if path.mtu_bytes else "not known",
            "class": "{} on the way up, {} on the way down".format(*marking),
            "Wi-Fi class": _word(path.voice_class_down, "voice", "below voice"),
            "firewall": _word(path.firewall_blocks, "drops SCTP", "none in the way"),
            "NAT": _word(path.nat, f"to {path.seen_as}", "none"),
        }
    )


def _modem(modem: ModemReport) -> Iterator[str]:
    yield f"{modem.interface} to {modem.wayside}: {'reached' if modem.reached else 'not reached'}"
    yield from _facts(
        {
            "round trip": f"{modem.round_trip_ms} ms" if modem.round_trip_ms else "not known",
            "seen as": modem.seen_as or "not known",
            "carries": "control only" if modem.metered else "control and best effort",
        }
    )


def _facts(facts: dict[str, str]) -> Iterator[str]:
    return (f"  {name + ':':15}{fact}" for name, fact in facts.items() if fact)


def _timing(timing: Timing | None) -> str:
    return f"{timing.median_ms} ms, at most {timing.max_ms} in {timing.count}" if timing else ""


def _word(answer: bool | None, yes: str, no: str, unknown: str = "not known") -> str:
    return unknown if answer is None else yes if answer else no
