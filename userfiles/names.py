"""Names as people and their tools spell them, and as a terminal may be shown them."""

import re
import unicodedata

_OCTETS = re.compile(r"[0-9a-f]{1,2}([:-])(?:[0-9a-f]{1,2}\1){4}[0-9a-f]{1,2}")
"""macOS leaves out leading zeros."""
_GROUPS = re.compile(
    r"(?:0x)?[0-9a-f]{12}"
    r"|(?:[0-9a-f]{2}[ ._:-]){5}[0-9a-f]{2}"
    r"|(?:[0-9a-f]{4}[.:-]){2}[0-9a-f]{4}"
    r"|[0-9a-f]{6}[:-][0-9a-f]{6}"
)
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
"""With those that reorder a line of text."""


def bssid(text: str) -> str | None:
    """In lower case with colons, or None if the text is no BSSID."""
    text = text.strip().lower()
    if _OCTETS.fullmatch(text):
        return ":".join(octet.zfill(2) for octet in re.split("[:-]", text))
    if _GROUPS.fullmatch(text):
        return bytes.fromhex(re.sub("^0x|[ ._:-]", "", text)).hex(":")
    return None


def plain(text: str) -> str:
    """One spelling for names that look the same."""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def ap_name(text: str) -> str:
    return bssid(plain(text)) or plain(text)


def printable(text: str) -> str:
    """With each control character written out, as in `\\x1b`."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
