"""Takes out of the VM what would differ from one boot to the next. Never for a real host."""

import time
from pathlib import Path

import policies
from testbed.lab.phases import CUE_EVERY_S


def steady_the_vm() -> None:
    """Beacons keep to the wall clock, and the kernel's timers to the monotonic one. Stepping the
    first puts them in the same relation on every boot."""
    cycle_ns = round(CUE_EVERY_S * 1e9)
    offset_ns = round((time.time_ns() - time.monotonic_ns()) / cycle_ns) * cycle_ns
    time.clock_settime_ns(time.CLOCK_REALTIME, time.monotonic_ns() + offset_ns)
    # Touching a file copies it into memory, so a daemon that is restarted needs no disk for it.
    for table in Path(policies.__file__).parent.glob("tables/*"):
        table.touch()
