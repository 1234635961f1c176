"""Version 2's handshake, beside an independent implementation of Noise and beside version 1."""

import hmac

import pytest
from hypothesis import given
from hypothesis import strategies as st
from noise.connection import NoiseConnection

from testbed import eavesdropping
from tests.trainlink.test_seal import NEW, OLD, shake
from trainlink.keys import Keys
from trainlink.process import key_log
from trainlink.protocol import noise, wire, wire_v2
from trainlink.protocol.handshake import TrainHandshake, UnencryptedError, WaysideHandshake
from trainlink.protocol.seal import PREFIX_BYTES, EncryptingSeal, ForgedError, SessionKeys

KEYS = Keys("t1", [OLD])
OFFER = b"wire\x02\0\0\0"


def other_implementation(is_initiator):
    theirs = NoiseConnection.from_name(noise.PROTOCOL_NAME)
    theirs.set_as_initiator() if is_initiator else theirs.set_as_responder()
    theirs.set_psks(OLD)
    theirs.set_prologue(b"prologue")
    theirs.start_handshake()
    return theirs


@pytest.mark.parametrize("at_train", [True, False])
def test_another_implementation_of_noise_reads_and_writes_the_frames(at_train):
    theirs = other_implementation(is_initiator=not at_train)
    if at_train:
        ours = noise.Initiator(b"prologue", OLD)
        theirs.read_message(ours.first_message)
        session_keys = ours.finish(bytes(theirs.write_message()))
    else:
        answer, session_keys = noise.respond(b"prologue", OLD, bytes(theirs.write_message()))
        theirs.read_message(answer)
    seal, states = EncryptingSeal("t1", OLD, session_keys, at_train), theirs.noise_protocol
    states.cipher_state_decrypt.n = states.cipher_state_encrypt.n = 1
    assert theirs.decrypt(seal.close(b"brake")[PREFIX_BYTES:]) == b"brake"
    assert seal.open(b"\xa5" + (1).to_bytes(8) + theirs.encrypt(b"go")) == b"go"


def test_two_ends_of_today_agree_on_version_2_and_show_no_payload():
    train, wayside, _ = shake()
    assert (train.wire_version, wayside.wire_version) == (2, 2)
    assert not any(b"brake" in end.close(b"brake" * 9) for end in (train, wayside))


def test_the_same_opening_never_gives_the_same_keys():
    _, wayside, opening = shake()
    again = WaysideHandshake({"t1": KEYS})
    again.open(opening)
    assert len({*wayside.seal.session_keys, *again.seal.session_keys}) == 4


def challenge_of_version_1(opening):
    """As docs/formats.md describes it, with the key for the frames that go down."""
    head = b"\xa2" + next(iter(KEYS.by_id())) + bytes(16)
    down = hmac.digest(hmac.digest(opening + head, OLD, "sha256"), b"railhop down\x01", "sha256")
    body = b"\xa3" + (1).to_bytes(8)
    return head + body + hmac.digest(down, body, "sha256")[:16]


def test_a_train_speaks_version_1_to_an_older_wayside_unless_it_requires_encryption():
    lenient, strict = TrainHandshake(KEYS), TrainHandshake(KEYS, requires_encryption=True)
    lenient.open(challenge_of_version_1(lenient.opening()))
    assert (lenient.wire_version, b"brake" in lenient.close(b"brake")) == (1, True)
    with pytest.raises(UnencryptedError):
        strict.open(challenge_of_version_1(strict.opening()))
    assert (strict.seal, strict.has_refused_version_1) == (None, True)


def test_a_wayside_speaks_version_1_to_an_older_train_unless_it_requires_encryption():
    opening = TrainHandshake(KEYS).opening().partition(OFFER)[0]
    lenient, strict = (WaysideHandshake({"t1": KEYS}, requires) for requires in (False, True))
    assert (lenient.open(opening)[1][0], lenient.wire_version) == (0xA2, 1)
    with pytest.raises(UnencryptedError):
        strict.open(opening)
    assert strict.seal is None


def test_an_offer_cannot_be_removed_on_the_way():
    train, wayside = TrainHandshake(KEYS), WaysideHandshake({"t1": KEYS})
    _, challenge = wayside.open(train.opening().partition(OFFER)[0])
    with pytest.raises(ForgedError):
        train.open(challenge)
    assert not train.has_refused_version_1


@given(st.data(), st.integers(1, 255))
def test_no_changed_byte_of_a_handshake_brings_the_train_a_connection(data, change):
    train, wayside = TrainHandshake(KEYS), WaysideHandshake({"t1": KEYS})
    is_upward = data.draw(st.booleans())

    def passed_on(message, is_changed):
        changed = bytearray(message)
        changed[data.draw(st.integers(0, len(message) - 1))] ^= change * is_changed
        return bytes(changed)

    with pytest.raises(ForgedError):
        train.open(passed_on(wayside.open(passed_on(train.opening(), is_upward))[1], not is_upward))


def test_a_forged_challenge_does_not_spoil_the_true_one():
    train, wayside = TrainHandshake(Keys("t1", [NEW, OLD])), WaysideHandshake({"t1": KEYS})
    _, challenge = wayside.open(train.opening())
    for forged in (challenge[:9] + bytes(48), challenge[:-1], challenge[:-16] + bytes(16)):
        with pytest.raises(ForgedError):
            train.open(forged)
    train.open(challenge)
    assert wayside.open(train.close(b"a"))[0] == b"a"


def test_the_key_log_opens_a_capture_and_is_its_owners_alone(tmp_path, monkeypatch):
    train, wayside, _ = shake()
    key_log.add(wayside.seal.session_keys)
    assert not key_log.warnings()
    monkeypatch.setenv(key_log.VARIABLE, str(log := tmp_path / "keys"))
    key_log.add(wayside.seal.session_keys)
    [keys] = key_log.read(log)
    message = wire.Message(1, 2, b"brake")
    sealed = train.close(
        wire_v2.encode(wire.Frame(wire.Kind.CONTROL, "", 1, 2, wire.Paths(), 8, message=message))
    )
    assert eavesdropping.frame_in(sealed, keys.up).message == message
    with pytest.raises(wire.GarbageError):
        eavesdropping.frame_in(sealed, keys.down)
    assert (log.stat().st_mode & 0o777, len(key_log.warnings())) == (0o600, 1)
    monkeypatch.setenv(key_log.VARIABLE, str(tmp_path))
    key_log.add(SessionKeys(b"", b""))
