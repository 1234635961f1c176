"""The daemon's own record, whole or as the trips that it uploads."""

import numpy as np

from onboard.config import radio_names
from onboard.core import events
from onboard.records import record_file
from surveys.listening import Listening
from surveys.log import Labels, Options, Places, Remarks, SignalLog
from surveys.readers.source import Source

_Samples = list[tuple[float, events.Sample]]


def read(source: Source, options: Options, remarks: Remarks) -> list[SignalLog]:
    header, entries = record_file.read(source.file)
    samples = [(time_s, entry) for time_s, entry in entries if isinstance(entry, events.Sample)]
    if options.ssids:
        samples = _of_networks(source, samples, options.ssids, remarks)
    if not samples:
        remarks.note(source.path, "the radios heard no AP in this record.")
        return []
    positions_m = np.array([sample.position_m for _, sample in samples], float)
    places = Places(positions_m, max(map(abs, header.settings.offsets_m), default=0.0))
    routes = Labels.of([sample.route or "" for _, sample in samples])
    names = dict(enumerate(radio_names(header.settings.radios)))
    radios = Labels.of(
        ["" if each.radio is None else names.get(each.radio, "") for _, each in samples]
    )
    log = SignalLog(
        np.array([time_s for time_s, _ in samples]),
        Labels.of([sample.ap for _, sample in samples]),
        np.array([sample.rss_dbm for _, sample in samples], float),
        places=None if np.isnan(positions_m).all() else places,
        whole_scans=False,
        networks={s.ap: s.ssid for _, s in samples if s.ssid and s.rss_dbm is not None},
        route=routes if any(routes.names) else None,
        ring_m=header.settings.ring_m,
        radio=radios if any(radios.names) else None,
        train=Labels([header.train], np.zeros(len(samples), np.uint8)),
        listening=Listening(options.ssids or tuple(dict.fromkeys(header.settings.ssids))),
    )
    return [log]


def _of_networks(
    source: Source, samples: _Samples, ssids: tuple[str, ...], remarks: Remarks
) -> _Samples:
    if not any(sample.ssid for _, sample in samples):
        remarks.note(source.path, "has only the train's own network, so --ssid changes nothing.")
        return samples
    kept = [(time_s, sample) for time_s, sample in samples if sample.ssid in ssids]
    remarks.skip(source.path, "another network", len(samples) - len(kept))
    return kept
