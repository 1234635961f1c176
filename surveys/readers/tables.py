"""Signal and position logs from tables, WiGLE's among them. Every dropped row is accounted for."""

from pathlib import Path

import numpy as np
import polars as pl

from policies.arrays import Floats
from surveys.log import Flags, Labels, Options, Places, PositionLog, Remarks, SignalLog
from surveys.readers import sheets, values
from surveys.readers.columns import simplify
from userfiles.errors import InputError, blaming

_TIME, _PLACE = ("t_s", "t_ms", "date"), ("pos_m", "pos_km", "lat")
_NUMERIC = ("t_s", "t_ms", "pos_m", "pos_km", "lat", "lon", "rss_dbm")
_NOTHING = ["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"]
_ALIKE_S = 2.0


def read_signal(path: Path, options: Options, remarks: Remarks) -> list[SignalLog]:
    tables = _tables(path, options, remarks, [_TIME, ("ap",), ("rss_dbm",)])
    with blaming(path):
        return [_signal(table, options) for table in tables]


def read_positions(
    path: Path, options: Options, remarks: Remarks, timed: bool
) -> list[PositionLog]:
    logs = []
    for table in _tables(path, options, remarks, [_TIME, _PLACE] if timed else [("lat",)]):
        with blaming(path):
            time_s = table.times() if timed else None
            places = table.places(degrees=not timed)
            assert places
            keep = table.kept()
        logs.append(
            PositionLog(None if time_s is None else time_s[keep], Places(places.values[keep]))
        )
    return logs


def _tables(
    path: Path, options: Options, remarks: Remarks, needs: list[tuple[str, ...]]
) -> list["_Table"]:
    """The sheets that have one column of each kind in `needs`."""

    def lacks(sheet: sheets.Sheet) -> list[str]:
        return [kinds[0] for kinds in needs if not sheet.candidates.keys() & set(kinds)]

    found = sheets.read(path, options, remarks)
    if not found or all(map(lacks, found)):
        closest = min(found, key=lambda sheet: len(lacks(sheet)), default=None)
        role = lacks(closest)[0] if closest else needs[0][0]
        header = ", ".join(closest.header) if closest else ""
        raise InputError(
            f"{path}: no column for {role} in the header ({header[:200]!r}). "
            f"Name it with --column {role}=NAME."
        )
    if passed := sum(bool(lacks(sheet)) for sheet in found):
        remarks.note(path, f"{passed} sheets lack the columns, and were passed over.")
    with blaming(path):
        return [_Table(sheet, options, remarks) for sheet in found if not lacks(sheet)]


def _signal(table: "_Table", options: Options) -> SignalLog:
    if (kinds := table.labels("type")) and "WIFI" in kinds.names:
        table.drop(kinds.codes != kinds.names.index("WIFI"), "not Wi-Fi")
    by_network = _keep_networks(table, options.ssids) if options.ssids else {}
    time_s, places = table.times(), table.places()
    ap, trip = table.labels("ap"), table.labels("trip")
    assert ap
    rss_dbm = table.signal()
    table.drop(_is(ap, "") & ~np.isnan(rss_dbm), "no AP")
    if trip and any(trip.names):
        table.drop(_is(trip, ""), "no trip")
    keep = table.kept()
    if np.isnan(rss_dbm).all():
        raise InputError(
            "rss_dbm: no row has a signal. Name its column with --column rss_dbm=NAME."
        )
    return SignalLog(
        time_s[keep],
        ap.take(keep),
        rss_dbm[keep],
        trip.take(keep) if trip and any(trip.names) else None,
        places and Places(places.values[keep]),
        networks={
            ap.names[code]: ssid
            for ssid, rows in by_network.items()
            for code in np.unique(ap.codes[rows])
        },
    )


def _keep_networks(table: "_Table", wanted: tuple[str, ...]) -> dict[str, Flags]:
    """The rows of each."""
    if (ssids := table.labels("ssid")) is None:
        raise InputError("--ssid needs an SSID column. Name it with --column ssid=NAME.")
    by_network = {ssid: _is(ssids, ssid) for ssid in wanted}
    table.drop(~np.logical_or.reduce(list(by_network.values())), "another network")
    return by_network


def _is(labels: Labels, name: str) -> Flags:
    if name not in labels.names:
        return np.zeros(len(labels.codes), bool)
    return np.isin(labels.codes, labels.names.index(name))


class _Table:
    """A sheet's columns by role, and the rows that are still good."""

    def __init__(self, sheet: sheets.Sheet, options: Options, remarks: Remarks) -> None:
        self._sheet, self._options, self._remarks = sheet, options, remarks
        self._roles = sheet.candidates
        self._good = self._filled()
        if sheet.overlong is not None:
            self.drop(sheet.overlong.to_numpy(), "more cells than the header")
        texts = {
            role: values.tidy(cells)
            for role in _NUMERIC
            if role in self._roles
            and (cells := sheet.cells[self._roles[role][0]]).dtype == pl.String
            and not values.is_calendar(cells)
        }
        self._mark = values.decimal_mark(texts, options, sheet.semicolons)

    def drop(self, rows: Flags, reason: str) -> None:
        if (fresh := rows & self._good).any():
            line = self._sheet.first_line + int(fresh.argmax())
            self._remarks.skip(self._sheet.path, reason, int(fresh.sum()), line)
            self._good &= ~fresh

    def kept(self) -> Flags | slice:
        if not self._good.any():
            mine = [entry for entry in self._remarks.skipped if entry.file == str(self._sheet.path)]
            why = "; ".join(f"{e.rows} with {e.reason}, from line {e.first}" for e in mine)
            raise InputError(f"no usable rows ({why or 'it is empty'}). Check its columns.")
        return slice(None) if self._good.all() else self._good

    def labels(self, role: str) -> Labels | None:
        return values.labels(self._cells(role), role == "ap") if role in self._roles else None

    def times(self) -> Floats:
        if "t_ms" in self._roles and "t_s" not in self._roles:
            time_s = self._numbers(self._cells("t_ms")) / 1000
        else:
            columns = self._roles.get("t_s") or self._roles["date"]
            time_s, *others = (self._times(self._sheet.cells[column]) for column in columns)
            if not all(np.nanmedian(np.abs(other - time_s)) <= _ALIKE_S for other in others):
                raise self._ambiguity("t_s")
            if others:
                used = self._sheet.header[columns[0]]
                self._remarks.note(self._sheet.path, f"its time columns agree, and {used} is used.")
        self.drop(~np.isfinite(time_s), "an unreadable time")
        return time_s

    def places(self, degrees: bool = False) -> Places | None:
        for role, metres in () if degrees else (("pos_m", 1), ("pos_km", 1000)):
            if role in self._roles:
                position_m = self._numbers(self._cells(role))
                position_m = position_m if metres == 1 else position_m * metres
                self.drop(~(np.abs(position_m) < 1e8), "an unreadable position")
                return Places(position_m)
        if "lat" not in self._roles:
            return None
        if "lon" not in self._roles:
            raise InputError("no column for lon. Name it with --column lon=NAME.")
        fixes = np.column_stack([self._numbers(self._cells(role)) for role in ("lat", "lon")])
        lat, lon = np.abs(fixes).T
        self.drop(~((lat <= 90) & (lon <= 180) & (lat + lon > 0)), "no GPS fix")
        return Places(fixes)

    def signal(self) -> Floats:
        """NaN where the cell is empty, or holds the value that means missing."""
        cells = self._cells("rss_dbm")
        rss_dbm = self._numbers(cells)
        missing = np.isnan(rss_dbm)
        if cells.dtype == pl.String:
            blank = cells.fill_null("").str.strip_chars().str.to_lowercase().is_in(_NOTHING)
            self.drop(missing & ~blank.to_numpy(), "an unreadable signal")
        for marker in (-128, *self._options.missing_dbm):
            missing |= rss_dbm == marker
        impossible = ~missing & ((rss_dbm >= 0) | (rss_dbm < -128))
        if impossible.sum() > len(rss_dbm) / 2:
            raise InputError(
                f"rss_dbm: {rss_dbm[impossible][0]:g} and most other values are not in dBm, which "
                "is negative. Convert them, or give --missing if it marks an AP that was not heard."
            )
        self.drop(impossible, "an impossible signal")
        rss_dbm = np.where(missing, np.nan, rss_dbm) if missing.any() else rss_dbm
        floor_dbm = np.fmin.reduce(rss_dbm, initial=0)
        if floor_dbm <= -95 and (count := (rss_dbm == floor_dbm).sum()) > max(5, len(rss_dbm) / 50):
            self._remarks.note(
                self._sheet.path,
                f"{count} readings are exactly {floor_dbm:g} dBm, and count as heard. "
                f"If that marks an AP that was not heard, import with --missing {floor_dbm:g}.",
            )
        return rss_dbm

    def _filled(self) -> Flags:
        """Empty rows and repeats of the header are no loss, and are not counted as one."""
        filled = np.zeros(len(next(iter(self._sheet.cells.values()))), bool)
        for column, cells in sorted(
            self._sheet.cells.items(), key=lambda c: not c[1].dtype.is_float()
        ):
            if cells.dtype == pl.String:
                text = cells.fill_null("").str.strip_chars()
                filled |= (~text.is_in(["", self._sheet.header[column].strip()])).to_numpy()
            elif cells.dtype == pl.Categorical:
                filled |= True if filled.all() else ~_is(values.labels(cells), "")
            else:
                filled |= cells.is_not_null().to_numpy() if cells.null_count() else True
        return filled

    def _cells(self, role: str) -> pl.Series:
        if len(self._roles[role]) > 1:
            raise self._ambiguity(role)
        return self._sheet.cells[self._roles[role][0]]

    def _ambiguity(self, role: str) -> InputError:
        names = [self._sheet.header[column] for column in self._roles[role]]
        distinct = len(set(map(simplify, names))) == len(names)
        mend = f"Choose one with --column {role}=NAME." if distinct else "Rename one."
        return InputError(f"the columns {' and '.join(names)} could each be {role}. {mend}")

    def _numbers(self, cells: pl.Series) -> Floats:
        return values.numbers(values.tidy(cells) if cells.dtype == pl.String else cells, self._mark)

    def _times(self, cells: pl.Series) -> Floats:
        if not values.is_calendar(cells):
            return values.unix_seconds(self._numbers(cells))
        undated = cells.head(100).str.contains(r"^\s*\d+:").any()
        if undated and "date" in self._roles:
            day = self._cells("date").str.strip_chars().str.replace("T00:00:00$", "")
            cells = day + " " + cells.str.strip_chars()
        return values.calendar_seconds(cells, self._options)
