"""Whether an AP sends control in Wi-Fi's voice class.

The AP chooses the class from the DSCP, by its own QoS map. Nothing in the IP header shows that
choice, but the radio counts what it receives in each class.
"""

from collections import Counter
from contextlib import closing, suppress
from typing import NamedTuple

from onboard.radios.device import Device

_VOICE_PRIORITIES = (6, 7)


class Received(NamedTuple):
    """What a radio has counted since it joined its AP."""

    bssid: bytes
    by_priority: Counter[int]


def received_by(interface: str) -> Received | None:
    """None if the radio has no AP."""
    with closing(Device(interface, None)) as device, suppress(OSError):
        device.open()
        if len(stations := device.interface.stations()) == 1:
            bssid = stations[0].bssid
            return Received(bssid, Counter(device.interface.station(bssid).received_by_priority()))
    return None


def came_as_voice(before: Received | None, after: Received | None, packets: int) -> bool | None:
    """Whether the `packets` of control that came between two counts were in the voice class.

    None if that cannot be told, as when the radio has roamed or its driver keeps no counts.
    """
    if not (before and after and before.bssid == after.bssid):
        return None
    came = after.by_priority - before.by_priority
    if came.total() < packets:
        return None
    return sum(came[priority] for priority in _VOICE_PRIORITIES) >= packets
