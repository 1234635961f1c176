"""A clock that two processes share, and that leaps ahead whenever both have nothing to do.

Run as a module, this is `railhop` on that clock.
"""

import mmap
import os
import runpy
import selectors
import time

FILE = "/run/clock"


def install():
    """Before Railhop is imported. Returns the one cell that holds the time."""
    with open(FILE, "r+b") as file:
        cell = memoryview(mmap.mmap(file.fileno(), 8)).cast("d")

    def read(_clock=None):
        cell[0] = now_s = cell[0] + 1e-5
        return now_s

    time.clock_gettime = time.monotonic = time.perf_counter = read
    return cell


class LeapingSelector(selectors.EpollSelector):
    """Both daemons are real-time, so the wayside has answered by the time that a yield returns.

    System calls are what the soak's time goes on, so none is made while nothing has been sent.
    """

    def __init__(self, cell):
        super().__init__()
        self.cell, self.something_was_sent = cell, True

    def select(self, timeout=None):
        ready = []
        if self.something_was_sent and not (ready := super().select(0)):
            os.sched_yield()
            self.something_was_sent = bool(ready := super().select(0))
        if not ready and timeout:
            self.cell[0] += timeout
        return ready


if __name__ == "__main__":
    install()
    runpy.run_module("railhop", run_name="__main__")
