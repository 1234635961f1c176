import pytest

from onboard.core.events import Position
from onboard.core.navigation import Navigation


def test_position_is_reckoned_between_fixes_until_the_feed_is_stale():
    navigation = Navigation()
    navigation.take(Position(100, -20), 10)
    assert (navigation.direction, navigation.position_m(10.5)) == ("down", 90)
    assert navigation.position_m(12.1) is None


@pytest.mark.parametrize("speed_mps", [None, 10])
def test_direction_comes_from_movement_and_survives_a_wavering_stop(speed_mps):
    navigation = Navigation()
    for second, at_m in enumerate([100, 90, 80]):
        navigation.take(Position(at_m, speed_mps), second)
    assert (navigation.direction, navigation.position_m(2.5)) == ("down", 75)
    for second, at_m in enumerate([82, 79, 83, 95], 3):
        navigation.take(Position(at_m, 0), second)
        assert navigation.direction == ("up" if at_m == 95 else "down")
