"""The finite-state Markov channel (FSMC): SNR levels, and how each AP moves between them."""

from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from userfiles.schema import Positive, Section, Share, require

Matrix = tuple[tuple[Share, ...], ...]
Decibels = Annotated[float, Meta(ge=-100, le=200)]

MAX_STATES = 250_000

_ROW_TOLERANCE = 1e-6


class Levels(Section, frozen=True):
    edges_db: tuple[Decibels, ...] = (15.0, 20.0, 25.0)
    snr_db: tuple[Decibels, ...] = (12.5, 17.5, 22.5, 27.5)
    """The SNR that stands for each level."""

    def __post_init__(self) -> None:
        rising = all(low < high for low, high in pairwise(self.edges_db))
        require(rising, "edges_db", "the edges do not rise. List them from lowest to highest.")
        count = len(self.edges_db) + 1
        require(
            len(self.snr_db) == count,
            "snr_db",
            f"has {len(self.snr_db)} values, but edges_db makes {count} levels. Give {count}.",
        )
        for index, snr_db in enumerate(self.snr_db):
            require(
                self.level_of(snr_db) == index + 1,
                f"snr_db[{index}]",
                f"{snr_db:g} dB lies outside level {index + 1}. Put it between that level's edges.",
            )

    def level_of(self, snr_db: float | None) -> int:
        """The level, counted from 1. A missing reading is the lowest."""
        return 1 if snr_db is None else bisect_right(self.edges_db, snr_db) + 1


class Transitions(Section, frozen=True):
    """Per epoch. The defaults are the field measurements of Zhu et al. (2012), at 50 ms."""

    behind: Matrix = (
        (0.9964, 0.0036, 0.0, 0.0),
        (0.0313, 0.9531, 0.0156, 0.0),
        (0.0, 0.04, 0.96, 0.0),
        (0.0, 0.0, 0.0067, 0.9933),
    )
    ahead: Matrix = (
        (0.9891, 0.0109, 0.0, 0.0),
        (0.0294, 0.9412, 0.0294, 0.0),
        (0.0, 0.02, 0.94, 0.04),
        (0.0, 0.0, 0.0069, 0.9931),
    )

    def check(self, levels: Levels) -> None:
        count = len(levels.snr_db)
        for name, matrix in (("behind", self.behind), ("ahead", self.ahead)):
            key = f"transitions.{name}"
            require(
                len(matrix) == count, key, f"has {len(matrix)} rows. Give {count}, one a level."
            )
            for index, row in enumerate(matrix):
                at = f"{key}[{index}]"
                require(
                    len(row) == count, at, f"has {len(row)} entries. Give {count}, one a level."
                )
                require(
                    abs(sum(row) - 1) <= _ROW_TOLERANCE,
                    at,
                    f"the row sums to {sum(row):.8g}. Make it sum to 1.",
                )


class CellModel(Section, frozen=True, kw_only=True):
    """What every model says of the channel and of one cell."""

    version: Literal[1] = 1
    epoch_ms: Positive = 50.0
    cell_length_m: Positive = 600.0
    speed_kmh: Positive = 80.0
    levels: Levels = Levels()
    transitions: Transitions = Transitions()

    def __post_init__(self) -> None:
        self.transitions.check(self.levels)
        require(
            1 < self.cell_epochs <= 1e5,
            "cell_length_m",
            f"the cell lasts {self.cell_epochs:.3g} epochs. Choose a length, speed and epoch "
            "that give between 1 and 100,000.",
        )
        require(
            self.states <= MAX_STATES,
            "levels",
            f"the model has {self.states} states, over the limit of {MAX_STATES}. Make it coarser.",
        )

    @property
    def cell_epochs(self) -> float:
        return self.cell_length_m / (self.speed_kmh / 3.6) / (self.epoch_ms / 1000)

    @property
    def states(self) -> int:
        raise NotImplementedError

    def require_positive_snr(self) -> None:
        require(
            self.levels.snr_db[0] > 0, "levels.snr_db[0]", "carries nothing. Put it above 0 dB."
        )
