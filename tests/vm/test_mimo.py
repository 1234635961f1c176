import pytest

from onboard.core import events
from tests.lines import line
from tests.vm.lab import FAST, ROOT, ride

pytestmark = pytest.mark.vm


def test_the_transmit_rate_follows_the_chosen_stream_count(tmp_path, cli):
    cli.json("policy", "solve", ROOT / "examples" / "two-streams.yaml", "-o", tmp_path / "table")
    scenario = line([0, 800], length_m=600, train=FAST)
    trip = ride(tmp_path, scenario, "--policy", "pomdp", "--table", str(tmp_path / "table"))
    assert trip.result["lost"] == 0

    chosen, checked = trip.entries(events.UseGain), set()
    for row in (trip.folder / "lab" / "streams.log").read_text().splitlines():
        time_s, radio, streams = map(float, row.split())
        so_far = [
            (t, use.gain)
            for t, use in chosen
            if use.radio == radio and t <= time_s - trip.departure_s
        ]
        if so_far and time_s - trip.departure_s - so_far[-1][0] > 0.02:
            assert streams == (2 if (so_far[-1][1] or 1) > 1 else 1)
            checked.add(streams)
    assert checked == {1, 2}


@pytest.mark.thorough
def test_control_crosses_a_cell_on_one_radio(tmp_path):
    scenario = line([0, 600], length_m=700, train=FAST | {"radios": 1})
    result = ride(tmp_path, scenario, "--policy", "control").result
    assert result["handoffs"] >= 1
    assert result["longest_gap_ms"] <= 300
