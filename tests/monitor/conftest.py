import pytest

from tests.lines import line
from tests.monitor.rides import MARKUP, Ride, serving


@pytest.fixture(scope="session")
def morning(tmp_path_factory):
    """Two trains leave at 08:41:50 and 08:41:55. At 08:42:08 their only AP fails for 3 s."""
    fault = {"at_m": 400, "kind": "ap-down", "ap": MARKUP, "for_s": 3}
    stop = {"at_m": 700, "for_s": 1, "name": "=Market()"}
    train = {"count": 2, "headway_s": 5, "stops": [stop], "position_error_m": 0}
    scenario = line([-900, 380, 1600], length_m=800, faults=[fault], train=train)
    scenario["line"]["access_points"][1]["name"] = MARKUP
    scenario["traffic"]["period_ms"], scenario["survey"]["trips"] = 200, 3
    return Ride(tmp_path_factory.mktemp("morning"), scenario).finish()


@pytest.fixture(scope="session")
def site(morning):
    with serving(morning) as url:
        yield url
