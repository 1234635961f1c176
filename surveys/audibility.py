"""Which APs a trip could not have heard. Its silence about those is no evidence."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from surveys.listening import band_of
from surveys.store import About


class Audibility:
    def __init__(self, trips: Sequence[About]) -> None:
        self._aps = {ap for trip in trips for ap in trip.aps_heard}
        self._networks = {ap: ssid for trip in trips for ap, ssid in trip.networks.items()}
        self._mhz = {ap: at for trip in trips for ap, at in trip.listening.channels_mhz.items()}
        self._heard_together = {frozenset(trip.aps_heard) for trip in trips}

    def deaf_to(self, trip: About) -> dict[str, str]:
        """By AP, why the trip could not have heard it."""
        heard = trip.aps_heard
        unheard = self._aps - trip.heard.keys()
        if not (heard and unheard):
            return {}
        found = dict(self._by_channel(trip, heard, unheard))
        ssids = trip.listening.ssids or tuple(dict.fromkeys(trip.networks.values()))
        for ap in unheard if ssids else ():
            if self._networks.get(ap, ssids[0]) not in ssids:
                found[ap] = f"only the network {' and '.join(sorted(ssids))}"
        return found

    def _by_channel(
        self, trip: About, heard: set[str], unheard: set[str]
    ) -> Iterator[tuple[str, str]]:
        """A radio in monitor mode stays on one channel unless it is told to hop."""
        says_when_it_heard_nothing = "" in trip.heard
        may_be_a_capture = not trip.whole_scans or trip.listening.is_one_at_a_time
        may_be_a_capture &= not says_when_it_heard_nothing
        by_mhz = defaultdict(list)
        for ap in heard:
            by_mhz[self._mhz.get(ap)].append(ap)
        if None in by_mhz:
            if may_be_a_capture:
                company = set().union(*(aps for aps in self._heard_together if aps & heard))
                yield from ((ap, "other APs, as on another channel") for ap in unheard - company)
            return
        channels_mhz = {mhz for mhz in (*by_mhz, *trip.listening.others_mhz) if mhz}
        bands = set(map(band_of, channels_mhz))
        stays_on_one = len(channels_mhz) == 1 and (len(heard) > 1 or may_be_a_capture)
        for ap in unheard & self._mhz.keys():
            if stays_on_one and self._mhz[ap] not in channels_mhz:
                yield ap, f"only {min(channels_mhz)} MHz"
            elif len(channels_mhz) > 1 and band_of(self._mhz[ap]) not in bands:
                yield ap, "only one band"
