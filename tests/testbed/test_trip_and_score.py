import msgspec
import numpy as np
import pytest

from onboard.core import events
from testbed import scenario, trip, trip_folder
from testbed.air.links import Air
from testbed.air.rates import HT_RATES, OFDM_RATES
from testbed.lab import evidence
from testbed.lab.capture import Datagram
from testbed.lab.evidence import match_answers
from testbed.outcome import Request, Ride
from testbed.score import Tally
from tests.lines import line

CALM = {"fixed_shadowing": None, "varying_shadowing": None}


def prepared(data, seed=1):
    ride = trip.prepare(msgspec.convert(data, scenario.Scenario), seed)
    return ride, Air(ride.scenario, ride.signals, seed)


def test_signal_follows_the_path_loss_law_and_its_cap():
    ride, air = prepared(line([0, 600], signal=CALM, train={"radio_spacing_m": 100}))
    assert air.rss_dbm(0, 0, 0) == -30
    assert air.rss_dbm(0, 0, ride.time_at(300)) == pytest.approx(-70.6, abs=0.1)
    assert air.rss_dbm(1, 0, ride.time_at(300)) == pytest.approx(-63.5, abs=0.1)


def test_stops_and_direction_set_the_timetable():
    ride, _ = prepared(
        line([0, 600], train={"direction": "down", "stops": [{"at_m": 400, "for_s": 10}]})
    )
    assert ride.duration_s == pytest.approx(37)
    assert [ride.position_m(t) for t in (0, 10, 18, 37)] == pytest.approx([600, 400, 400, 0], abs=1)


def test_fixed_shadowing_stays_with_the_place_and_varying_follows_the_seed():
    def at_450_m(seed, signal, **train):
        ride, air = prepared(line([0, 600], signal=signal, train=train), seed)
        return air.rss_dbm(0, 0, ride.time_at(450))

    fixed = {"varying_shadowing": None}
    assert at_450_m(1, fixed) == pytest.approx(at_450_m(2, fixed, direction="down"), abs=0.5)
    assert at_450_m(1, {}) == at_450_m(1, {}) != at_450_m(2, {})


def test_shadowing_has_the_stated_deviation_and_correlation_time():
    varying = CALM | {"varying_shadowing": {"sigma_db": 4, "time_s": 1}}
    flat = {"exponent": 0.1}  # So the AP is in reach all the way.
    rides = [
        prepared(line([0], length_m=100_000, signal=each | flat))[0] for each in (varying, CALM)
    ]
    shadow = np.subtract(*(np.frombuffer(ride.signals.table, np.float32) for ride in rides))
    assert shadow.std() == pytest.approx(4, rel=0.05)
    assert np.corrcoef(shadow[:-40], shadow[40:])[0, 1] == pytest.approx(1 / np.e, abs=0.04)


@pytest.mark.parametrize(
    ("rss_dbm", "rate", "loss"),
    [
        (-86, OFDM_RATES[0], 0.9),
        (-85, OFDM_RATES[0], 0.5),
        (-84, OFDM_RATES[0], 0.1),
        (-80, HT_RATES[2], 0.5),
    ],
)
def test_frame_loss_is_half_at_the_sensitivity_and_more_at_faster_rates(rss_dbm, rate, loss):
    _, air = prepared(line([0, 600], signal=CALM | {"rss_at_1m_dbm": rss_dbm}))
    lost = [not air.transmit(0, 0, 0, 400, [rate]).arrived for _ in range(4000)]
    assert np.mean(lost) == pytest.approx(loss, abs=0.03)


def test_a_trace_is_interpolated_across_short_gaps_only(write):
    rows = [(100, 0, -60), (102, 10, -70), (110, 50, -50), (111, 60, -50)]
    text = "".join(f"a,{t},{x},ap1,{dbm}\n" for t, x, dbm in rows)
    write(f"trip,t_s,pos_m,ap,rss_dbm\n{text}b,1,1,ap1,-1\n", "drive.csv")
    signal = {"trace": {"file": "drive.csv", "trip": "a"}, "noise_dbm": -92, "sensitivity_dbm": -82}
    ride = trip.prepare(scenario.load(str(write(line([5]) | {"signal": signal}))), 1)
    air = Air(ride.scenario, ride.signals, 1)
    assert (ride.duration_s, ride.position_m(6), air.rss_dbm(0, 0, 1)) == (11, 30, -65)
    assert not air.audible(0, 0, 6)


def test_the_score_counts_each_kind_of_fault():
    ride, air = prepared(line([0, 600, 1200]))
    requests = [Request(0, [0.01]), Request(1), Request(2, [2.2]), Request(3, [3.01, 3.02])]
    joins = [(-1, 0, 0), (1, 1, 1), (2, 0, None), (2, 0, 2), (3, 1, 2), (4, 0, 1)]
    paths = [(-1, (0,)), (1, (0, 1)), (2, (1, 0)), (3, (1,))]
    tally = Tally("test")
    one = Ride(
        requests=requests, associations=joins, paths=paths, messages_on_wire=8, transmissions=10
    )
    tally.add(ride, [one], air)
    result = tally.result()
    assert (result.messages, result.lost, result.late, result.duplicates_delivered) == (4, 1, 1, 1)
    assert (result.handoffs, result.ping_pongs, result.path_changes) == (3, 1, 2)
    assert (result.longest_gap_ms, result.copied_share) == (2190, 0.25)


def test_answers_are_matched_even_when_every_request_is_alike():
    asked = [Datagram(t, 5000, 7400, b"ping") for t in (0, 2, 3)]
    answered = [Datagram(t, 7400, 5000, b"ping") for t in (2.1, 3.1, 3.2)]
    requests = match_answers(sorted(asked + answered), 0, echoed=True)
    assert [request.answers_s for request in requests] == [[], [2.1], [3.1, 3.2]]


def test_an_earlier_record_is_moved_aside_and_other_files_stay(tmp_path):
    for name in ("trip.json", "notes.txt"):
        (tmp_path / name).write_text(name)
    trip_folder.make_room(tmp_path)
    left = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")}
    assert left == {"notes.txt", "earlier-1/trip.json"}


@pytest.mark.parametrize("phase_s", [0.01, 0.25, 0.49])
def test_the_routed_bytes_do_not_depend_on_when_the_daemon_tallies_them(phase_s):
    """A flow of 1,000 bytes a second begins with the trip, and outlasts it."""
    times_s = [phase_s + half / 2 for half in range(-2, 12)]
    record = [(at_s, events.Routed(0, 0, 0, 1000 * min(max(at_s, 0), 0.5))) for at_s in times_s]
    assert evidence.routed_bytes(record, 0, 4) == pytest.approx(4000, rel=0.04)
