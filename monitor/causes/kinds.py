"""What goes into a diagnosis, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from trainlink.protocol.telemetry import Summary, Trace
from wayside.core.feed_records import Notice

Cause = Literal[
    "wayside-down",
    "wayside-hang",
    "onboard-down",
    "onboard-hang",
    "switched-off",
    "radio",
    "network-down",
    "backbone",
    "ap-down",
    "ap-weak",
    "ap-refuses",
    "backhaul",
    "crowded",
    "blockage",
    "interference",
    "weak-signal",
    "unknown",
]
Certainty = Literal["sure", "likely", "cannot tell"]

_IN_WORDS: dict[Cause, str] = {
    "wayside-down": "the wayside was down",
    "wayside-hang": "the wayside's daemon hung",
    "onboard-down": "the train's daemon was down",
    "onboard-hang": "the train's daemon hung",
    "switched-off": "the train was switched off",
    "radio": "the train's radios failed",
    "network-down": "every AP of {} was gone",
    "backbone": "nothing answered behind the APs: the backbone, or the wayside's host",
    "ap-down": "{} was down",
    "ap-weak": "{} had weakened",
    "ap-refuses": "{} refused the train",
    "backhaul": "{} was cut off from the wayside",
    "crowded": "too many trains shared {}",
    "blockage": "something hid the APs, such as a passing train",
    "interference": "interference on channel {}",
    "weak-signal": "no AP is strong enough there",
    "unknown": "not known",
}
OF_AN_AP: tuple[Cause, ...] = "ap-down", "ap-weak", "ap-refuses", "backhaul", "crowded"


class Diagnosis(Struct, frozen=True, omit_defaults=True):
    cause: Cause
    certainty: Certainty
    subject: str = ""
    """The AP, the channel or the network."""
    evidence: tuple[str, ...] = ()
    """Whole sentences."""
    aps: tuple[str, ...] = ()
    """That the radios were on as the silence began."""

    @property
    def accused_ap(self) -> str | None:
        return self.subject if self.cause in OF_AN_AP else None

    @property
    def in_words(self) -> str:
        words = words_for(self.cause, self.subject)
        return f"probably {words}" if self.certainty == "likely" else words


def words_for(cause: Cause, subject: str) -> str:
    return _IN_WORDS[cause].format(subject or "the line")


@dataclass(frozen=True)
class OtherTrain:
    name: str
    fell_silent_too: bool
    """At the same moment."""
    summary: Summary | None
    """Of the first whole second after the silence's onset."""


@dataclass(frozen=True)
class Case:
    """All that is known of one silence. A train's record alone gives only the first three."""

    from_s: float
    to_s: float
    trace: Trace | None
    is_over: bool = True
    was_standing: bool = False
    notices: Sequence[Notice] = ()
    """Of about that time: about this train, or about a wayside that should have served it."""
    others: Sequence[OtherTrain] = ()
    """The trains that were in service."""
    earlier: Sequence[Diagnosis] = ()
    """Of any train's incidents near this place, in the minutes before."""

    @property
    def length_s(self) -> float:
        return self.to_s - self.from_s

    @property
    def silent_others(self) -> list[str]:
        return [each.name for each in self.others if each.fell_silent_too]

    @property
    def is_line_wide(self) -> bool:
        return 2 * len(self.silent_others) >= len(self.others) > 0
