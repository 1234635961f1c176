import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainlink import keys
from trainlink.process import key_files
from trainlink.protocol.handshake import TrainHandshake, WaysideHandshake
from trainlink.protocol.seal import ForgedError, ReplayedError
from trainlink.protocol.wire import GarbageError

OLD, NEW = keys.new_secret(), keys.new_secret()


def shake(at_train=(OLD,), at_wayside=(OLD,)):
    train = TrainHandshake(keys.Keys("t1", list(at_train)))
    wayside = WaysideHandshake({"t1": keys.Keys("t1", list(at_wayside))})
    opening = train.opening()
    train.open(wayside.open(opening)[1])
    return train, wayside, opening


def test_frames_pass_both_ways_once_and_in_any_order():
    train, wayside, _ = shake()
    first, second = train.close(b"a"), train.close(b"b")
    assert [wayside.open(second)[0], wayside.open(first)[0]] == [b"b", b"a"]
    assert train.open(wayside.close(b"c"))[0] == b"c"
    with pytest.raises(ReplayedError):
        wayside.open(first)


def test_a_reflected_frame_is_forged():
    train, wayside, _ = shake()
    for end in (train, wayside):
        with pytest.raises(ForgedError):
            end.open(end.close(b"a"))


def test_a_whole_conversation_cannot_be_replayed_to_a_restarted_end():
    train, wayside, opening = shake()
    restarted = WaysideHandshake({"t1": keys.Keys("t1", [OLD])})
    restarted.open(opening)
    with pytest.raises(ForgedError):
        restarted.open(train.close(b"a"))
    with pytest.raises(ForgedError):
        TrainHandshake(keys.Keys("t1", [OLD])).open(wayside.open(opening)[1])


@given(st.integers(0, 29), st.integers(1, 255))
def test_any_changed_byte_is_noticed(at, change):
    train, wayside, _ = shake()
    sealed = bytearray(train.close(b"brake"))
    sealed[at] ^= change
    with pytest.raises(ForgedError):
        wayside.open(bytes(sealed))


@given(st.sampled_from([b"", b"\xa1", b"\xa2", b"\xa3", b"\xa4", b"\xa5"]), st.binary(max_size=80))
def test_a_stranger_gets_nothing_through_and_no_answer(kind, data):
    known = keys.Keys("t1", [OLD])
    for guard in (TrainHandshake(known), WaysideHandshake({"t1": known})):
        with pytest.raises(GarbageError):
            guard.open(kind + data)


@pytest.mark.parametrize(
    ("at_train", "at_wayside"), [((NEW, OLD), (OLD,)), ((OLD,), (NEW, OLD)), ((NEW, OLD), (NEW,))]
)
def test_either_end_may_be_the_first_to_get_a_rotated_key(at_train, at_wayside):
    train, wayside, _ = shake(at_train, at_wayside)
    assert wayside.open(train.close(b"a"))[0] == b"a"


def test_a_retired_key_is_refused():
    with pytest.raises(ForgedError):
        shake((OLD,), (NEW,))


def test_the_commands_make_rotate_and_retire_a_private_file(cli, tmp_path):
    file = tmp_path / "t1.key"
    said = cli.run("key", "new", "t1", "-o", file).output
    [first] = key_files.load(file).secrets
    assert "it exists" in cli.refusal("key", "new", "t1", "-o", file)
    said += cli.run("key", "rotate", file).output
    second, kept = key_files.load(file).secrets
    said += cli.run("key", "retire", file).output
    assert (kept, key_files.load(file).secrets) == (first, [second])
    assert file.stat().st_mode & 0o777 == 0o600
    assert file.read_text().split('"')[7] not in said + repr(key_files.load(file))
    file.chmod(0o644)
    assert "chmod o=" in cli.refusal("key", "rotate", file)


def test_a_seal_knows_its_train_and_whether_its_key_is_still_held():
    train, wayside, _ = shake()
    assert (train.seal.train, wayside.seal.train, train.opening()) == ("t1", "t1", None)
    held = [keys.Keys("t1", [NEW, OLD]), keys.Keys("t1", [NEW]), None]
    assert [wayside.seal.is_under(each) for each in held] == [True, False, False]


def test_a_second_opening_cannot_replace_the_seal():
    train, wayside, opening = shake()
    assert wayside.open(opening)[1], "the same opening comes by the other path too"
    with pytest.raises(ForgedError):
        wayside.open(TrainHandshake(keys.Keys("t1", [OLD])).opening())
    assert wayside.open(train.close(b"a"))[0] == b"a"


def test_the_replay_counter_goes_on_past_its_lowest_bytes():
    train, wayside, _ = shake()
    first = train.close(b"a")
    wayside.open(first)
    for _ in range(70_000):
        last = train.close(b"b")
    assert wayside.open(last)[0] == b"b"
    with pytest.raises(ReplayedError):
        wayside.open(first)
