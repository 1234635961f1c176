from trainlink.protocol import fleet
from wayside.fleet.inbox import Inbox
from wayside.fleet.outages import Outages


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
