"""One scene for both engines: the next AP weakens, and a second train follows the first."""

from onboard.core import events
from tests.lines import line

SCENARIO = line(
    [0, 300, 600, 900],
    length_m=1000,
    signal={"rss_at_1m_dbm": 24},
    train={"speed_kmh": 160, "count": 2, "headway_s": 12},
    faults=[{"at_m": 250, "kind": "ap-weak", "ap": "ap3", "by_db": 25}],
)


def assert_replanned_and_shared(trip):
    first_joins = trip.entries(events.Join)
    assert any(join.ap == "ap3" for _, join in first_joins), "ap3 should have been next"
    reported_s, report = trip.entries(events.Report)[0]
    assert (report.ap, report.failed) == ("ap3", True)
    replanned_s, note = trip.entries(events.Note)[1]
    assert note.text.startswith("planned, avoiding ap3: ap2")
    assert 0 < replanned_s - reported_s < 1

    assert trip.entries(events.News, "train-2")[0][1].failed == ("ap3",)
    assert not trip.entries(events.Report, "train-2")
    assert "ap3" not in {join.ap for _, join in trip.entries(events.Join, "train-2")}
    assert trip.result["lost"] == 0
