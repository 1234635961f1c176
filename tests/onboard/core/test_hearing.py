import math

import pytest

from onboard.core.events import Found, Joined, Reading, Sample, ScanDone
from onboard.core.hearing import FrozenSignal, Hearing
from onboard.core.radio_state import RadioState
from onboard.core.sampling import Sampling
from onboard.core.settings import Settings


def test_the_mean_follows_a_step_with_its_time_constant_and_a_frame_counts_once():
    hearing = Hearing()
    for rss_dbm, heard_s in ((-60, 10.0), (-40, 10.004), (-70, 10.4)):
        hearing.hear("a", rss_dbm, heard_s)
    assert hearing.sightings["a"].mean_dbm == pytest.approx(-70 + 10 / math.e)
    assert hearing.samples == [("a", -60), ("a", -70)]


def test_a_scan_forgets_only_the_aps_of_its_channels_that_it_missed():
    hearing = Hearing()
    found = tuple(
        Found(ap, 6 if ap == "elsewhere" else 1, -60) for ap in ("own", "gone", "elsewhere")
    )
    hearing.scanned(ScanDone(0, (1, 6), found), "own", 10)
    hearing.samples.clear()
    hearing.scanned(ScanDone(0, (1,)), "own", 11)
    assert (set(hearing.sightings), hearing.samples) == ({"own", "elsewhere"}, [("gone", None)])


def test_a_silent_ap_is_missed_once_for_every_three_beacons():
    hearing = Hearing()
    hearing.hear("own", -60, 10)
    missed_s = []
    for epoch in range(30):
        hearing.samples.clear()
        hearing.listen_for("own", 10.01 + epoch / 20)
        missed_s += [epoch / 20] * len(hearing.samples)
    assert missed_s == pytest.approx([0.5, 0.9, 1.25], abs=0.06)


@pytest.mark.parametrize(
    ("later", "frozen"),
    [((105, None), False), ((111, None), True), ((111, 1050), False), ((101, 899), True)],
)
def test_a_signal_is_frozen_by_distance_or_without_a_position_by_time(later, frozen):
    signal = FrozenSignal()
    signal.check(-60, 100, 1000)
    assert signal.check(-60, *later) is frozen


@pytest.mark.parametrize(("scanned_db_per_s", "is_believed"), [(0, True), (1, False)])
def test_without_a_position_a_steady_signal_is_believed_while_scans_are_steady_too(
    scanned_db_per_s, is_believed
):
    radio = RadioState(0, Settings(radios=2, wifi_channels=(1, 6), noise_dbm=-95))
    radio.take(Joined(0, "a"), 100, None)
    for second in range(15):
        neighbour = Found("b", 6, -80 + scanned_db_per_s * second)
        radio.take(ScanDone(0, (6,), (neighbour,)), 100 + second, None)
        radio.take(Reading(0, -70), 100 + second, None)
    assert bool(radio.hearing.fresh("a", 114)) is is_believed


def test_the_survey_keeps_five_samples_a_second_and_misses_only_within_reach():
    sampling = Sampling()
    assert not sampling.keeps(Sample("a", None, 0), 99)
    kept = [sampling.keeps(Sample(ap, -60, 0), 100 + n / 20) for n in range(20) for ap in "ab"]
    assert sum(kept) == 10
    assert [sampling.keeps(Sample("a", None, 0), at_s) for at_s in (110, 112)] == [True, False]
