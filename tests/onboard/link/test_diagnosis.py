import pytest

from onboard.core.diagnosis import Diagnosis
from trainlink.keys import Keys
from trainlink.protocol.handshake import Handshake, TrainHandshake
from trainlink.protocol.wire import Notice

OWN = ["10.1.0.11", "10.2.0.11"]


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (bytes([Notice.TWIN]), "another PC"),
        (bytes([Notice.TOO_MANY_TRAINS]), "max_trains"),
        (bytes([Notice.WRONG_SOURCE]) + b"10.2.0.99", "wlan1 is behind NAT"),
        (bytes([Notice.WRONG_SOURCE]) + b"10.1.0.11", "both paths leave from 10.1.0.11"),
        (bytes([Notice.WRONG_SOURCE]) + b"\x1b[2J\xff", None),
        (bytes([Notice.WAIT]), None),
        (b"\x63 from a later release", None),
        (b"", None),
    ],
)
def test_a_notice_is_put_in_words_for_a_while(payload, words):
    diagnosis = Diagnosis(["wlan0", "wlan1"])
    diagnosis.notice(payload, 1, OWN, 100)
    assert [words in trouble for trouble in diagnosis.troubles(101)] == ([True] if words else [])
    assert diagnosis.troubles(200) == []


@pytest.mark.parametrize(("key_was_taken", "words"), [(False, "this key"), (True, "NAT")])
def test_a_silence_blames_the_key_only_if_the_wayside_has_not_taken_it(key_was_taken, words):
    diagnosis = Diagnosis(["wlan0"])
    diagnosis.silence(
        Handshake() if key_was_taken else TrainHandshake(Keys("t1", [bytes(32)])), 100
    )
    assert [words in trouble for trouble in diagnosis.troubles(101)] == [True]
    diagnosis.answered(0)
    assert diagnosis.troubles(101) == []


@pytest.mark.parametrize("pause_s", [0.05, 0.4])
def test_a_silent_path_is_named_after_3_s_however_seldom_it_is_probed(pause_s):
    diagnosis = Diagnosis(["wlan0", "wlan1"])
    for probe in range(round(4 / pause_s)):
        diagnosis.probed_while_up(1, now_s := 100 + probe * pause_s)
        if diagnosis.troubles(now_s):
            break
    assert now_s == pytest.approx(103, abs=0.4)
    assert ["wlan1 has an AP" in trouble for trouble in diagnosis.troubles(now_s)] == [True]


def test_the_time_without_an_ap_does_not_make_a_path_silent():
    diagnosis = Diagnosis(["wlan0", "wlan1"])
    diagnosis.probed_while_up(1, 100)
    diagnosis.probed_while_up(1, 160)
    assert diagnosis.troubles(160) == []
