"""The daemon's own record, whole or as the trips that it uploads."""

from pathlib import Path

import numpy as np

from onboard.core import events
from onboard.records import record_file
from surveys.log import Labels, Places, SignalLog
from userfiles.errors import InputError


def read(path: Path) -> SignalLog:
    entries = record_file.read(path)[1]
    samples = [(time_s, entry) for time_s, entry in entries if isinstance(entry, events.Sample)]
    if not samples:
        raise InputError(f"{path}: the radios heard no AP in this record. Leave it out.")
    positions_m = np.array([sample.position_m for _, sample in samples], float)
    return SignalLog(
        np.array([time_s for time_s, _ in samples]),
        Labels.of([sample.ap for _, sample in samples]),
        np.array([sample.rss_dbm for _, sample in samples], float),
        places=None if np.isnan(positions_m).all() else Places(positions_m),
        whole_scans=False,
        may_lack_places=True,
        networks={s.ap: s.ssid for _, s in samples if s.ssid and s.rss_dbm is not None},
    )
