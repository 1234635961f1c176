"""Which AP each row of a table heard, and how strongly. Only APs are APs."""

import re

import numpy as np
import polars as pl

from policies.arrays import Flags, Floats
from surveys.listening import Listening, mhz_of
from surveys.log import Labels
from surveys.readers.columns import simplify
from surveys.readers.damage import ERASED_BYTES
from surveys.readers.table import Table
from userfiles.errors import InputError
from userfiles.names import bssid

_NOTHING = ["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"]
_NOT_HEARD_DBM, _FLOOR_DBM = -128, -95
_UNKNOWN_DBM = (-1, -127)
"""As airodump-ng and Android write it."""
_OTHER_RADIO = re.compile(r"bt|ble|btle|bluetooth.*|gsm|w?cdma|umts|lte|nr|[2-5]g|cell.*|rtl.*")
_CLIENT = re.compile(r"(wifi)?(client|station|sta|probe|device|bridged)")
_CELL = re.compile(r"\d{5,6}_\d+_\d+")
_NO_ADDRESS = re.compile(r"00(:00){5}|ff(:ff){5}|(01:00:5e|01:80:c2|33:33)(:..)+")
_NO_NAME = re.compile(r"(?i)[(<]?(not[ -]associated|unknown|null|none|n/a|broadcast)[)>]?")
_ANDROIDS_STAND_IN = "02:00:00:00:00:00"
"""It is also the first radio of mac80211_hwsim, so in tshark's export it counts as an AP."""
_LINK_IS_DOWN = re.compile(
    r"(?i)(not|un|dis)[ _-]?(associated|connected)\.?|no[ _-]?(link|signal|ap|connection|carrier)"
    r"|(link[ _-]?)?down|off/any|offline"
)
_STATE_IS_DOWN = re.compile(r"(?i)false|no|scanning|inactive|interface_disabled")
_NO_SIGNAL_DBM = -110
"""A driver that has no link writes this or less, or 0."""
_ERASED = re.compile("\0|\xff\xff")
_FROM_AN_AP = re.compile(r"(?i)(0x)?0*[58]$|beacon|probe resp")


def aps(table: Table, time_s: Floats) -> tuple[Labels, Flags | None]:
    """Drops the rows of anything else. Also gives any rows that say that the link was down."""
    _keep_wifi(table)
    ap, sender = table.labels("ap"), table.labels("sender")
    is_down = _says_the_link_is_down(table, ap, time_s) if ap else None
    if ap and is_down is not None:
        names = ap.names if "" in ap.names else [*ap.names, ""]
        ap = Labels(names, np.where(is_down, names.index(""), ap.codes.astype(np.intp)))
    frames = table.labels("frame")
    if frames and any(map(_FROM_AN_AP.match, frames.names)):
        table.drop(~frames.where(_FROM_AN_AP.match), "not a beacon")
    elif ap is None:
        table.note("has no BSSID column, so every sender counts as an AP, even a client.")
    if ap and sender:
        as_ap = np.array([ap.names.index(n) if n in ap.names else -1 for n in sender.names], int)
        is_another = as_ap[sender.codes] != ap.codes
        table.drop(is_another & ap.where(bssid) & sender.where(bssid), "a client, not an AP")
    ap = ap or sender
    assert ap
    table.drop_where(ap, _ERASED.search, ERASED_BYTES)
    table.drop_where(ap, _CELL.fullmatch, "not Wi-Fi")
    table.drop_where(ap, _NO_ADDRESS.fullmatch, "a null address")
    table.drop_where(ap, _NO_NAME.fullmatch, "a null address")
    if not table.name_of("ap" if "ap" in table.roles else "sender").startswith("wlan."):
        table.drop_where(ap, lambda name: name == _ANDROIDS_STAND_IN, "a null address")
    table.drop_where(ap, _LINK_IS_DOWN.fullmatch, "a null address")
    return ap, is_down


def listening(table: Table, ap: Labels, channel: Labels | None, foreign: Flags) -> Listening:
    """`foreign` are the rows of other networks."""
    if channel is None:
        return Listening(table.options.ssids)
    mhz = np.array([mhz_of(name) for name in channel.names])[channel.codes]
    by_code, rows = np.zeros(len(ap.names), int), table.good & (mhz > 0)
    by_code[ap.codes[rows]] = mhz[rows]
    by_ap = {name: at for name, at in zip(ap.names, by_code.tolist(), strict=True) if name and at}
    return Listening(
        table.options.ssids, by_ap, tuple(np.unique(mhz[foreign & (mhz > 0)]).tolist())
    )


def _says_the_link_is_down(table: Table, ap: Labels, time_s: Floats) -> Flags | None:
    """Beside a reading of the same moment, such a row says nothing."""

    def is_no_ap(name: str) -> bool:
        is_null = _NO_ADDRESS.fullmatch(name) or _NO_NAME.fullmatch(name)
        return bool(is_null) or name in (_ANDROIDS_STAND_IN, "-", "--", "")

    state, cells = table.labels("state"), table.cells("rss_dbm")
    could_be_down = any(is_no_ap(name) or _LINK_IS_DOWN.fullmatch(name) for name in ap.names)
    if not (could_be_down or state or cells.dtype == pl.String):
        return None
    rss_dbm = table.numbers("rss_dbm")
    has_no_signal = ~((rss_dbm > _NO_SIGNAL_DBM) & (rss_dbm < 0))
    is_down = ap.where(_LINK_IS_DOWN.fullmatch) | (ap.where(is_no_ap) & has_no_signal)
    if cells.dtype == pl.String:
        said = cells.str.strip_chars().str.contains(f"^(?:{_LINK_IS_DOWN.pattern})$")
        is_down |= said.fill_null(False).to_numpy()
    if state:
        is_down |= _by_its_state(table, state, time_s)
    if is_down.any():
        is_down &= ~np.isin(time_s, time_s[table.good & ~is_down & ~has_no_signal])
    return is_down if is_down.any() else None


def _by_its_state(table: Table, state: Labels, time_s: Floats) -> Flags:
    """Only in a log of the link itself. A scan's state says which of its APs is joined."""
    is_a_flag = simplify(table.name_of("state")) in ("connected", "associated", "link")
    is_down = state.where(
        lambda said: (
            _LINK_IS_DOWN.fullmatch(said)
            or _STATE_IS_DOWN.fullmatch(said)
            or (is_a_flag and said == "0")
        )
    )
    is_of_the_link = not is_down.all() and (np.diff(time_s) != 0).all()
    return is_down & is_of_the_link


def keep_networks(table: Table, ap: Labels) -> dict[str, str]:
    """Drops the networks that were not asked for. Returns each AP's SSID."""
    if not table.options.ssids:
        return {}
    if (ssids := table.labels("ssid")) is None:
        raise InputError("--ssid needs an SSID column. Name it with --column ssid=NAME.")
    by_network: dict[str, Flags] = {
        ssid: ssids.where({ssid, ssid.encode().hex()}.__contains__)  # tshark writes it in hex.
        for ssid in table.options.ssids
    }
    wanted = np.logical_or.reduce(list(by_network.values()))
    if not wanted.any():
        raise InputError(
            f"has no row of that SSID ({', '.join(by_network)}). "
            f"It has: {', '.join(filter(None, ssids.names[:12]))}."
        )
    table.drop(~(wanted | ap.where(lambda name: not name)), "another network")
    return {
        ap.names[code]: ssid
        for ssid, rows in by_network.items()
        for code in np.unique(ap.codes[rows & table.good])
    }


def signal(table: Table, is_down: Flags | None) -> Floats:
    """NaN where the cell is empty or means missing, and where the link was down."""
    rss_dbm, cells = table.numbers("rss_dbm"), table.cells("rss_dbm")
    if cells.dtype == pl.String:
        blank = cells.fill_null("").str.strip_chars().str.to_lowercase().is_in(_NOTHING)
        says_nothing = blank.to_numpy() | (False if is_down is None else is_down)
        table.drop(np.isnan(rss_dbm) & ~says_nothing, "an unreadable signal", "rss_dbm")
    if is_down is not None:
        rss_dbm = np.where(is_down, np.nan, rss_dbm)
    lowest_dbm, highest_dbm = (
        np.fmin.reduce(rss_dbm, initial=0),
        np.fmax.reduce(rss_dbm, initial=-99),
    )
    is_all_plain = min(_UNKNOWN_DBM) < lowest_dbm and highest_dbm < max(_UNKNOWN_DBM)
    if table.options.missing_dbm or not is_all_plain:
        rss_dbm = _without_markers(table, rss_dbm)
    if lowest_dbm <= _FLOOR_DBM:
        _remark_on_a_floor(table, rss_dbm[table.good])
    return rss_dbm


def _keep_wifi(table: Table) -> None:
    if (kinds := table.labels("type")) is None:
        return
    if "WIFI" in kinds.names:
        is_other = kinds.where(lambda kind: kind != "WIFI")
    else:
        is_other = kinds.where(lambda kind: _OTHER_RADIO.fullmatch(simplify(kind)))
    if table.good.any() and not (table.good & ~is_other).any():
        raise InputError(f"has no Wi-Fi rows, only {', '.join(kinds.names[:8])}. Log Wi-Fi too.")
    table.drop(is_other, "not Wi-Fi")
    table.drop(kinds.where(lambda kind: _CLIENT.fullmatch(simplify(kind))), "a client, not an AP")


def _without_markers(table: Table, rss_dbm: Floats) -> Floats:
    for marker in table.options.missing_dbm:
        if not (rss_dbm == marker).any():
            table.note(f"no reading is {marker:g}, so --missing {marker:g} changes nothing in it.")
    rss_dbm = np.where(
        np.isin(rss_dbm, (_NOT_HEARD_DBM, *table.options.missing_dbm)), np.nan, rss_dbm
    )
    table.drop(np.isin(rss_dbm, _UNKNOWN_DBM), "an unknown power")
    impossible = ((rss_dbm >= 0) | (rss_dbm < _NOT_HEARD_DBM)) & table.good
    if impossible.sum() > table.good.sum() / 2:
        raise InputError(
            f"rss_dbm: {rss_dbm[impossible][0]:g} and most other values are not in dBm, which "
            "is negative. Convert them, or give --missing if it marks an AP that was not heard."
        )
    table.drop(impossible, "an impossible signal", "rss_dbm")
    return rss_dbm


def _remark_on_a_floor(table: Table, rss_dbm: Floats) -> None:
    floor_dbm = np.fmin.reduce(rss_dbm, initial=0)
    if floor_dbm <= _FLOOR_DBM and (count := (rss_dbm == floor_dbm).sum()) > max(
        5, len(rss_dbm) / 50
    ):
        table.note(
            f"{count} readings are exactly {floor_dbm:g} dBm, and count as heard. "
            f"If that marks an AP that was not heard, import with --missing {floor_dbm:g}."
        )
