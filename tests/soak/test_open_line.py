"""The whole of `open-line` in the lab, on networks that are harder than its own."""

import pytest

from tests.lines import shipped
from tests.vm.lab import ROOT, program, ride

pytestmark = pytest.mark.soak


def open_line(delay_ms=2, **traffic):
    scenario = shipped("open-line")
    scenario["line"]["backbone_delay_ms"] = delay_ms
    scenario["traffic"] |= traffic
    return scenario


FIREWALLS = (
    f"nft -f {ROOT}/examples/wayside.nft && "
    f"nsenter --net=/run/netns/train-1 nft -f {ROOT}/examples/onboard.nft && "
    f"exec {program('zone_controller')}"
)
# Each deadline is the shipped 100 ms, plus what the slower backbone adds to a round trip.
RIDES = {
    "long messages": (open_line(25, bytes=8192, deadline_ms=146), ()),
    "unequal paths": (open_line([2, 60], deadline_ms=216), ()),
    "firewalls": (open_line(), ("--on-wayside", FIREWALLS)),
    "all three": (open_line([25, 60], bytes=8192, deadline_ms=216), ("--on-wayside", FIREWALLS)),
}


@pytest.mark.parametrize("name", RIDES)
def test_nothing_is_lost(name, tmp_path):
    scenario, options = RIDES[name]
    result = ride(tmp_path, scenario, *options).result
    print(name, result)
    assert result["messages"] == pytest.approx(2160, abs=1)
    assert (result["lost"], result["duplicates_delivered"]) == (0, 0)
