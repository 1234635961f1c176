"""Takes out of a trip what would differ from one boot to the next."""

import mmap
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import policies
from testbed.lab.phases import CUE_EVERY_S


def steady_the_vm() -> None:
    """Beacons keep to the wall clock, and the kernel's timers to the monotonic one. Stepping the
    first puts them in the same relation on every boot. This is never for a real host."""
    cycle_ns = round(CUE_EVERY_S * 1e9)
    offset_ns = round((time.time_ns() - time.monotonic_ns()) / cycle_ns) * cycle_ns
    time.clock_settime_ns(time.CLOCK_REALTIME, time.monotonic_ns() + offset_ns)
    # Touching a file copies it into memory, so a daemon that is restarted needs no disk for it.
    for table in Path(policies.__file__).parent.glob("tables/*"):
        table.touch()


def read_in(pids: Iterable[int]) -> None:
    """Have the whole of each program and library in memory, or the first use of some line of its
    code would wait for the disk in mid-trip."""
    mappings = (
        line.split() for pid in pids for line in Path(f"/proc/{pid}/maps").read_text().splitlines()
    )
    for path in {fields[5] for fields in mappings if fields[5:] and "x" in fields[1]}:
        with suppress(OSError, ValueError), open(path, "rb") as file:
            mmap.mmap(file.fileno(), 0, mmap.MAP_SHARED | mmap.MAP_POPULATE, mmap.PROT_READ).close()
