"""The air's models, held against theory."""

import math

import msgspec
import numpy as np
import pytest
from scipy import special, stats

from benchmarks import crowded
from testbed import limits, propagation, scenario, trip
from testbed.air import interference
from testbed.air.channels import Channels, LowerClasses
from testbed.air.links import ATTEMPT_S, Air
from testbed.air.rates import HT_RATES
from tests.lines import line
from userfiles.errors import InputError

CALM = {"fixed_shadowing": None, "varying_shadowing": None}
DOPPLER_HZ = 80 / 3.6 * 2412e6 / 299_792_458
"""At 80 km/h on channel 1."""


def prepared(data, seed=1):
    ride = trip.prepare(msgspec.convert(data, scenario.Scenario), seed)
    return ride, Air(ride.scenario, ride.signals, seed)


def powers(air, times_s, radio=0, ap=0):
    return 10 ** (np.array([air.fade_db(radio, ap, t) for t in times_s.tolist()]) / 10)


def downward_crossings(power, level):
    return np.count_nonzero((power[:-1] >= level) & (power[1:] < level))


@pytest.mark.parametrize("fading", ["doppler", "rayleigh"])
@pytest.mark.parametrize("k_db", [None, 0, 10])
def test_fades_have_unit_power_and_follow_rayleigh_or_rice(fading, k_db):
    _, air = prepared(line([0, 600], signal={"fading": fading, "rician_k_db": k_db}))
    power, k = powers(air, np.arange(0, 22, 0.001)), 0 if k_db is None else 10 ** (k_db / 10)
    envelope = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (k + 1)))
    assert power.mean() == pytest.approx(1, abs=0.03)
    assert stats.kstest(np.sqrt(power), envelope.cdf).statistic < 0.02


@pytest.mark.parametrize("level_db", [-15, -5, 0, 4])
def test_fades_cross_a_level_at_rices_rate(level_db):
    _, air = prepared(line([0, 600], signal={"fading": "doppler"}))
    level = 10 ** (level_db / 10)
    per_s = downward_crossings(powers(air, np.arange(0, 15, 1e-4)), level) / 15
    assert per_s == pytest.approx(
        math.sqrt(math.tau * level) * DOPPLER_HZ * math.exp(-level), rel=0.08
    )


def test_fades_decorrelate_as_clarke_says_and_links_fade_apart():
    _, air = prepared(line([0, 600], signal={"fading": "doppler"}))
    times_s = np.arange(0, 20, 0.002)
    here = powers(air, times_s)
    for lag_s in (0.0005, 0.001, 0.00214, 0.0034):
        found = np.corrcoef(here, powers(air, times_s + lag_s))[0, 1]
        assert found == pytest.approx(special.j0(math.tau * DOPPLER_HZ * lag_s) ** 2, abs=0.04)
    for radio, ap in ((1, 0), (0, 1)):
        assert abs(np.corrcoef(here, powers(air, times_s, radio, ap))[0, 1]) < 0.05


@pytest.mark.parametrize("at_rest_hz", [0, 1, 5])
def test_a_standing_trains_fade_moves_at_the_stated_rate(at_rest_hz):
    signal = {"fading": "doppler", "doppler_at_rest_hz": at_rest_hz}
    _, air = prepared(line([0, 600], signal=signal, train={"stops": [{"at_m": 0, "for_s": 700}]}))
    per_s = downward_crossings(powers(air, np.arange(0, 600, 0.01)), 1) / 600
    assert per_s == pytest.approx(math.sqrt(math.tau) * at_rest_hz / math.e, rel=0.1)


def test_retries_inside_one_fade_share_it():
    def lost(fading):
        signal = CALM | {"rss_at_1m_dbm": -82, "fading": fading}
        _, air = prepared(line([0, 9], signal=signal, train={"stops": [{"at_m": 0, "for_s": 999}]}))
        return np.mean(
            [not air.transmit(0, 0, t, 400, HT_RATES[:1] * 12).arrived for t in range(999)]
        )

    assert lost("rayleigh") < 0.005
    assert 0.25 < lost("doppler") < 1 - math.exp(-(10**-0.3))


def test_bursts_have_exponential_lengths_and_take_their_share():
    source = scenario.Interference(6, 20, burst_s=2, share=0.1)
    lengths_s = [each.to_s - each.from_s for each in interference.bursts([source], 1, 50_000)]
    assert sum(lengths_s) / 50_000 == pytest.approx(0.1, rel=0.05)
    assert stats.kstest(lengths_s, stats.expon(scale=2).cdf).statistic < 0.03


def test_a_burst_raises_what_its_channel_needs_and_not_what_is_read():
    always = [{"channel": 6, "rise_db": 20, "burst_s": 2, "share": 1}]
    signal = CALM | {"rss_at_1m_dbm": -65}
    _, air = prepared(line([0, 0], length_m=1, signal=signal, interference=always))
    clear, jammed = (
        [air.transmit(0, ap, 0, 400, HT_RATES[:1]) for _ in range(2000)] for ap in (0, 1)
    )
    assert all(fate.arrived for fate in clear)
    assert np.mean([fate.arrived for fate in jammed]) == pytest.approx(0.5, abs=0.04)
    assert {fate.rss_dbm for fate in clear + jammed} == {-65}


@pytest.mark.parametrize(("keys", "within_m"), [({}, 100), ({"within_m": 50}, 50)])
def test_an_oncoming_train_hides_the_ap_ahead_and_then_the_one_behind(keys, within_m):
    oncoming = {"per_trip": 1, "length_m": 120, "speed_kmh": 80, "loss_db": 20, **keys}
    plain = line([-200, 1400], length_m=1200, signal=CALM | {"exponent": 3})
    (ride, air), (_, clear) = prepared(plain | {"oncoming": oncoming}), prepared(plain)
    times_s = np.arange(0, ride.duration_s, 0.025).tolist()
    behind_s, ahead_s = (
        [t for t in times_s if air.rss_dbm(0, ap, t) == pytest.approx(clear.rss_dbm(0, ap, t) - 20)]
        for ap in (0, 1)
    )
    closing_mps = 160 / 3.6
    for hidden_s in (behind_s, ahead_s):
        assert len(hidden_s) * 0.025 == pytest.approx((within_m + 120) / closing_mps, abs=0.06)
    assert behind_s[0] - ahead_s[0] == pytest.approx(within_m / closing_mps, abs=0.06)
    [passing] = propagation.passings(ride.scenario, 1, 0)
    assert passing == pytest.approx((ahead_s[0], behind_s[-1]), abs=0.06)


@pytest.mark.parametrize(
    ("channels", "headway_s", "share"),
    [((1, 1), 0, 0.5), ((1, 6), 0, 1), ((1, 1), 220, 1)],
    ids=["one channel", "two channels", "out of each other's reach"],
)
def test_saturated_stations_that_hear_each_other_share_the_channel(channels, headway_s, share):
    train = {"count": 2, "radios": 1, "headway_s": headway_s}
    apart_m = max(headway_s * 80 / 3.6, 1)
    _, air = prepared(line([apart_m, 0], channels, 5000, signal=CALM, train=train))
    medium, frames, now_s = Channels(air), [0, 0], headway_s
    ends_s = [now_s, now_s]
    while (now_s := min(ends_s)) < headway_s + 1:
        radio = ends_s.index(now_s)
        start_s = medium.free_s(radio, radio, now_s)
        ends_s[radio] = start_s + air.transmit(radio, radio, start_s, 1500, HT_RATES[:1]).busy_s
        medium.take(radio, radio, ends_s[radio])
        frames[radio] += 1
    assert frames == pytest.approx([share / (ATTEMPT_S + 1500 * 8 / 6.5e6)] * 2, abs=2)


def test_a_voice_frame_goes_before_best_effort_ones_that_wait():
    _, air = prepared(line([0, 600]))
    medium = Channels(air)
    waiting = LowerClasses(medium)
    medium.take(0, 0, 0.001)
    for frame in "ab":
        waiting.add(1, 0, 0, frame)
    assert medium.free_s(0, 0, 0.0005) == 0.001
    medium.take(0, 0, 0.002)
    assert [list(waiting.take_due(at_s)) for at_s in (0.001, 0.002)] == [[], [(1, 0, "a")]]


def test_the_video_class_goes_before_best_effort_and_its_two_queues_take_turns():
    waiting = LowerClasses(Channels(prepared(line([0, 100]))[1]))
    for priority, frames in ((0, "a"), (4, "bcd"), (5, "e")):
        for frame in frames:
            waiting.add(0, 0, priority, frame)
    assert "".join(next(waiting.take_due(0))[2] for _ in range(5)) == "becda"


def test_a_channel_carries_32_stations_and_collapses_under_40_as_in_ns_3():
    """ns-3.37 lost 0.03% and 45%. The collapse takes about a second to set in."""
    assert crowded.bare(32, seconds=1)[0] < 0.01
    assert 0.3 < crowded.bare(40, seconds=3)[0] < 0.6


def test_the_simulator_takes_60_trains_and_the_lab_says_that_it_cannot():
    depot = crowded.depot(60, period_ms=200)
    limits.require_within_limits(depot)
    with pytest.raises(InputError, match=r"train\.count: 60 train PCs in the lab"):
        limits.require_within_lab_limits(depot)


def test_a_long_lines_tables_grow_with_its_length_alone():
    def table_bytes(aps):
        return len(prepared(line(range(0, 600 * aps, 600)))[0].signals.table)

    assert table_bytes(200) < 11 * table_bytes(20)
