import pytest

from onboard.events import Position
from onboard.navigation import Navigation
from trainlink import fleet
from wayside.inbox import Inbox
from wayside.outages import Outages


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


def test_a_report_is_overruled_while_another_train_hears_the_ap_well():
    outages = Outages()
    outages.hear("t2", {}, ["ap1"], 10)
    assert outages.hear("t1", {"ap1": True}, [], 11) == ["ap1"]
    assert outages.hear("t1", {"ap1": True}, [], 13) == []
    assert list(outages.failed) == ["ap1"]


def test_a_train_that_accuses_every_ap_is_not_believed():
    assert Outages().hear("t1", {f"ap{n}": True for n in range(5)}, [], 0) == ["ap3", "ap4"]


def test_an_upload_resumes_after_a_restart_and_a_corrupt_one_starts_again(tmp_path):
    digest = fleet.digest_of(b"abcdef")

    def put(offset, data):
        return Inbox(tmp_path).put(fleet.Put(digest, 6, offset, data)).offset

    assert [put(0, b"abc"), put(3, b"xxx")] == [3, 0]
    assert [put(0, b"abc"), put(0, b"abc"), put(0, b""), put(3, b"def"), put(0, b"")] == [
        3,
        3,
        3,
        6,
        6,
    ]
    assert [path.read_bytes() for path in Inbox(tmp_path).whole()] == [b"abcdef"]


def test_a_digest_cannot_name_a_path():
    assert fleet.decode(fleet.encode(fleet.Put("../" * 10 + "xx", 1, 0, b"x"))) is None
