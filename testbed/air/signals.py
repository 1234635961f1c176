"""The tables of a trip's signal, which `testbed/propagation.py` works out beforehand."""

from msgspec import Struct

STEP_S = 0.025
MAX_DBM = -30.0
SILENT_DBM = -200.0
FADE_SAMPLES_PER_WAVELENGTH = 64
"""A fade of 20 dB is a 25th of a wavelength long, so it still spans two samples."""


class Stretch(Struct, frozen=True):
    """The steps of a ride in which an AP is in reach. Elsewhere it is silent."""

    first: int
    end: int
    at: int
    """Where they begin in a radio's row of the table."""


class Fades(Struct, frozen=True):
    """One long run of Clarke's process, which repeats. Each link reads it from its own start."""

    power: bytes
    """float32, with a mean of 1."""
    starts: list[list[int]]
    """By radio and AP."""
    wavelengths: dict[int, bytes]
    """By channel, how many a train has come at each step, as float64."""


class Signals(Struct, frozen=True):
    table: bytes
    """float32 dBm before fading: a row for each radio, which holds each AP's stretch."""
    stretches: list[Stretch]
    radios_per_train: int
    steps: int
    """Of each train's own ride."""
    headway_s: float
    fades: Fades | None = None

    @property
    def aps(self) -> int:
        return len(self.stretches)

    @property
    def row_length(self) -> int:
        last = self.stretches[-1]
        return last.at + last.end - last.first

    def step_at(self, time_s: float) -> int:
        return min(max(int(time_s / STEP_S), 0), self.steps - 1)
