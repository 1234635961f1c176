"""The handshake Noise_NNpsk0_25519_ChaChaPoly_SHA256, by revision 34 of the Noise framework.

    -> psk, e
    <- e, ee

The first message shows that its sender has the train's key. The keys that result depend on both
ends' ephemeral keys too, so a key file that is stolen later opens no recorded traffic.
Neither message has a payload.
"""

import hashlib
from copy import copy

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from trainlink.protocol.seal import KEY_BYTES, TAG_BYTES, ForgedError, SessionKeys, hkdf, nonce_of

PROTOCOL_NAME = b"Noise_NNpsk0_25519_ChaChaPoly_SHA256"
MESSAGE_BYTES = KEY_BYTES + TAG_BYTES
"""An ephemeral public key, and the tag of the empty payload."""


class _SymmetricState:
    """The framework's object of this name, with its section 5.2's methods."""

    def __init__(self, prologue: bytes, psk: bytes) -> None:
        self._hash = self._chaining_key = hashlib.sha256(PROTOCOL_NAME).digest()
        self._mix_hash(prologue)
        self._chaining_key, for_the_hash, self._key = self._derive(psk, 3)
        self._mix_hash(for_the_hash)

    def mix_ephemeral(self, public_key: bytes) -> None:
        """In a handshake with a pre-shared key, it goes into the key as well as the hash."""
        self._mix_hash(public_key)
        self.mix_key(public_key)

    def mix_key(self, material: bytes) -> None:
        self._chaining_key, self._key = self._derive(material, 2)

    def make_tag(self) -> bytes:
        tag = ChaCha20Poly1305(self._key).encrypt(nonce_of(0), b"", self._hash)
        self._mix_hash(tag)
        return tag

    def check_tag(self, tag: bytes) -> None:
        try:
            ChaCha20Poly1305(self._key).decrypt(nonce_of(0), tag, self._hash)
        except InvalidTag:
            raise ForgedError from None
        self._mix_hash(tag)

    def split(self) -> SessionKeys:
        return SessionKeys(*self._derive(b"", 2))

    def _mix_hash(self, data: bytes) -> None:
        self._hash = hashlib.sha256(self._hash + data).digest()

    def _derive(self, material: bytes, count: int) -> list[bytes]:
        output = hkdf(material, salt=self._chaining_key, length=count * KEY_BYTES)
        return [output[at : at + KEY_BYTES] for at in range(0, len(output), KEY_BYTES)]


class Initiator:
    def __init__(self, prologue: bytes, psk: bytes) -> None:
        self._state, self._ephemeral = _SymmetricState(prologue, psk), X25519PrivateKey.generate()
        public_key = self._ephemeral.public_key().public_bytes_raw()
        self._state.mix_ephemeral(public_key)
        self.first_message = public_key + self._state.make_tag()

    def finish(self, second_message: bytes) -> SessionKeys:
        """Raises ForgedError, after which the true message is still taken."""
        state, (public_key, tag) = copy(self._state), _parts_of(second_message)
        state.mix_ephemeral(public_key)
        state.mix_key(_shared_secret(self._ephemeral, public_key))
        state.check_tag(tag)
        return state.split()


def respond(prologue: bytes, psk: bytes, first_message: bytes) -> tuple[bytes, SessionKeys]:
    """The second message, and the keys. A forgery is refused before any costly work is done."""
    state, (initiators_key, tag) = _SymmetricState(prologue, psk), _parts_of(first_message)
    state.mix_ephemeral(initiators_key)
    state.check_tag(tag)
    ephemeral = X25519PrivateKey.generate()
    public_key = ephemeral.public_key().public_bytes_raw()
    state.mix_ephemeral(public_key)
    state.mix_key(_shared_secret(ephemeral, initiators_key))
    return public_key + state.make_tag(), state.split()


def _parts_of(message: bytes) -> tuple[bytes, bytes]:
    if len(message) != MESSAGE_BYTES:
        raise ForgedError
    return message[:KEY_BYTES], message[KEY_BYTES:]


def _shared_secret(own: X25519PrivateKey, public_key: bytes) -> bytes:
    try:
        return own.exchange(X25519PublicKey.from_public_bytes(public_key))
    except ValueError:  # The library refuses a point of small order.
        raise ForgedError from None
