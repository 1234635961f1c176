"""What two cabs tell each other in order to share their radios.

Every radio's number in these messages is the sender's: its own radios first, then its partner's.
"""

import struct
from typing import Annotated

import msgspec

from onboard.core import events
from onboard.core.settings import RadioSetup
from trainlink.protocol.wire import MODEM_PATHS, OWN_PATHS

RADIO_NEWS, RELAYED_FRAME = 5, 6
"""Topics on the link to the partner."""

RELAY_HEADER = struct.Struct("!BH")
"""Before a relayed frame: the path of the cab that has the radio, and the frame's life in ms. That
life is 0 for a frame that has come from the wayside."""


class CabReport(msgspec.Struct, frozen=True, tag=True):
    """How one cab stands. It is sent after every epoch, and when the cab's connection changes."""

    radios: Annotated[tuple[RadioSetup, ...], msgspec.Meta(min_length=1, max_length=len(OWN_PATHS))]
    standing: tuple[events.RadioEvent, ...]
    """The events that a partner needs who has missed all earlier ones."""
    readings: tuple[events.Reading, ...]
    wire_version: int
    """Of the cab's last connection to the wayside, or 0 before its first."""
    can_relay: bool
    """By its radios."""
    hears_the_partner: bool
    wants_to_steer_both: bool
    forwards_best_effort: bool
    """False if a firewall on that PC would drop it."""
    modems: Annotated[tuple[bool, ...], msgspec.Meta(max_length=len(MODEM_PATHS))] = ()
    """For each of the cab's modems, whether it is metered."""
    relaying_modems: tuple[int, ...] = ()
    """The paths of those by which it can relay."""


RadioNews = CabReport | events.RadioEvent | events.LinkDown | events.Steering
"""Steering is a request if the radio is the receiver's, and otherwise news of what has begun."""
