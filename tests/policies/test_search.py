"""Where the radios look while a passing train hides every AP."""

from collections import Counter
from itertools import pairwise

import pytest

from onboard.core import events
from tests.lines import line
from tests.rides import SimTrip

FROM_S, FOR_S = 4.5, 3.5


def scans_in_a_blackout(**changes):
    """The train is near ap1, which is on channel 1. Each radio's scans, with their times."""
    faults = [{"kind": "wifi-down", "at_m": FROM_S * 80 / 3.6, "for_s": FOR_S}]
    ridden = SimTrip(line([130, 450, 700], length_m=250, faults=faults, **changes), "predictive")
    scans = [each for each in ridden.entries(events.Scan) if 1 < each[0] - FROM_S < FOR_S]
    return [[each for each in scans if each[1].radio == radio] for radio in (0, 1)]


def test_the_ap_that_is_strongest_on_the_map_is_sought_most_though_it_is_missed():
    for scans in scans_in_a_blackout(survey={"trips": 3}):
        counts = Counter(scan.channels for _, scan in scans)
        assert counts[(1,)] > len(scans) / 2
        assert any(len(channels) == 3 for channels in counts)


def test_with_no_map_every_scan_tries_every_channel():
    for scans in scans_in_a_blackout(survey={"trips": 0}):
        assert {len(scan.channels) for _, scan in scans} == {3}


@pytest.mark.parametrize("trips", [0, 3])
def test_no_radio_rests_while_a_train_may_be_passing(trips):
    """A sweep takes a little over 0.2 s, and the next scan begins with the next epoch."""
    for scans in scans_in_a_blackout(survey={"trips": trips}):
        assert max(later[0] - earlier[0] for earlier, later in pairwise(scans)) < 0.26
