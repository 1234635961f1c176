from onboard.core import events
from tests.lines import line
from tests.rides import SimTrip


def test_with_a_map_it_skips_the_aps_that_it_does_not_need():
    """Without the map it cannot know how far an AP reaches, and leapfrogs over every one."""

    def joined(survey_trips):
        trip = SimTrip(line(range(0, 1501, 150), survey={"trips": survey_trips}), "predictive")
        assert trip.result["lost"] == 0
        return len(trip.entries(events.Joined))

    assert joined(survey_trips=5) < 0.7 * joined(survey_trips=0)
