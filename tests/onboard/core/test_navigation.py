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


@pytest.mark.parametrize(("direction", "reckoned_m"), [("up", 110), ("down", 90), (None, 100)])
def test_the_feeds_direction_gives_its_speed_a_sign(direction, reckoned_m):
    navigation = Navigation()
    navigation.take(Position(100, 20, direction), 10)
    assert navigation.position_m(10.5) == reckoned_m


def test_without_a_speed_it_is_measured_over_about_a_second():
    navigation = Navigation()
    for at_s, at_m in ((10, 0), (10.2, 9), (11.5, 30)):
        assert navigation.speed_mps == 0
        navigation.take(Position(at_m), at_s)
    assert navigation.speed_mps == 20


@pytest.mark.parametrize(("speed_mps", "position_m"), [(22, None), (0, 100), (None, 100)])
def test_a_fix_that_repeats_while_the_train_moves_is_no_position(speed_mps, position_m):
    navigation = Navigation()
    for step in range(20):
        navigation.take(Position(100, speed_mps), step / 5)
    assert navigation.position_m(3.8) == position_m
    navigation.take(Position(190, speed_mps), 4)
    assert navigation.position_m(4) == 190
