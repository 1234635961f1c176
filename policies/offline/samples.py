"""The rows of one trip of a survey."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Flags, Floats

Codes = NDArray[np.integer]


@dataclass(frozen=True)
class Samples:
    """One trip, in order of time."""

    names: list[str]
    ap: Codes
    """Indexes `names`."""
    time_s: Floats
    position_m: Floats
    """NaN where unknown."""
    rss_dbm: Floats
    """NaN where the AP was listened for and not heard."""
    whole_scans: bool = True
    """The rows of one time are a scan, and any AP without a row in it is missing there."""
    radios: tuple[list[str], Codes] | None = None
    """Where the log names them: the radios, and each row's index among those."""

    def take(self, rows: NDArray[np.intp] | Flags | slice) -> "Samples":
        time_s, position_m, rss_dbm = self.time_s[rows], self.position_m[rows], self.rss_dbm[rows]
        ap, radios = self.ap[rows], self.radios and (self.radios[0], self.radios[1][rows])
        return Samples(self.names, ap, time_s, position_m, rss_dbm, self.whole_scans, radios)

    @staticmethod
    def joined(parts: "list[Samples]") -> "Samples":
        """One after another."""
        if len(parts) == 1:
            return parts[0]
        radios = None
        if any(part.radios for part in parts):
            radios = _in_one_code([each.radios or ([""], 0 * each.ap) for each in parts])
        return Samples(
            *_in_one_code([(part.names, part.ap) for part in parts]),
            np.concatenate([part.time_s for part in parts]),
            np.concatenate([part.position_m for part in parts]),
            np.concatenate([part.rss_dbm for part in parts]),
            parts[0].whole_scans,
            radios,
        )

    def by_radio(self) -> "dict[str, Samples]":
        """One that is not named is called by the empty text."""
        if self.radios is None:
            return {"": self}
        names, codes = self.radios
        return {
            names[code]: self.take(codes == code) for code in np.flatnonzero(np.bincount(codes))
        }

    def aps_heard(self) -> set[str]:
        is_heard = ~np.isnan(self.rss_dbm)
        counts = np.bincount(self.ap if is_heard.all() else self.ap[is_heard])
        return {self.names[code] for code in np.flatnonzero(counts)}


def _in_one_code(columns: list[tuple[list[str], Codes]]) -> tuple[list[str], Codes]:
    names = list(dict.fromkeys(name for its_names, _ in columns for name in its_names))
    code_of = {name: code for code, name in enumerate(names)}
    recoded = [np.array([code_of[name] for name in its])[codes] for its, codes in columns]
    return names, np.concatenate(recoded)
