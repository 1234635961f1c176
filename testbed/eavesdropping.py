"""Reads sealed frames as a bystander who has been given their keys. No tag is checked."""

from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20

from trainlink.protocol import seal, wire, wire_v2

_FIRST_BLOCK = (1).to_bytes(4, "little")
"""Of the key stream that ChaCha20-Poly1305 encrypts with (RFC 8439)."""


def frame_in(sealed: bytes, key: bytes = b"") -> wire.Frame:
    """From the first fragment of a long frame, only the header is right.

    Version 1 needs no key. With a wrong one, this raises GarbageError.
    """
    content = sealed[seal.PREFIX_BYTES : -seal.TAG_BYTES]
    if sealed.startswith(seal.AUTHENTICATED):
        return wire.decode(content)
    if not (key and sealed.startswith(seal.ENCRYPTED)):
        raise wire.GarbageError
    stream = ChaCha20(key, _FIRST_BLOCK + seal.nonce_of(seal.counter_of(sealed)))
    return wire_v2.decode(Cipher(stream, mode=None).decryptor().update(content), train="")
