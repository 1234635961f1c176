import msgspec

from testbed import earlier, trip
from testbed.scenario import Scenario
from tests.lines import line


def test_no_earlier_trip_can_be_a_scored_one(cli, monkeypatch):
    prepare, seeds = trip.prepare, []
    monkeypatch.setattr(
        trip, "prepare", lambda s, seed, **how: seeds.append(seed) or prepare(s, seed, **how)
    )
    assert len(list(earlier.trips(msgspec.convert(line([0, 100]), Scenario)))) == 30
    assert len(set(seeds)) == 30
    assert "--seed" in cli.refusal("sim", "open-line", "--seed", 2**32 + 1)
    # --trips counts on from --seed, so leave room for more trips than anyone will ride.
    assert min(seeds) > 2**32 + 10**9
