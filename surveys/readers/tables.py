"""Signal logs, position logs and tracks from tables: WiGLE's, airodump-ng's, tshark's and more."""

from dataclasses import replace

import numpy as np

from surveys.log import Drawing, Labels, Options, Places, PositionLog, Remarks, SignalLog
from surveys.readers import delimited, table_places, table_signal, table_times
from surveys.readers.columns import NONE, called
from surveys.readers.sheet import Sheet
from surveys.readers.source import Source
from surveys.readers.table import Table
from userfiles.errors import InputError

_TIME, _PLACE = ("t_s", "t_ms", "date"), ("pos_m", "pos_km", "lat")
_HINTS = {"ap": " With one column per AP, head each with its BSSID, or as `NAME (dBm)`."}


def read_signal(source: Source, options: Options, remarks: Remarks) -> list[SignalLog]:
    needs = [_TIME, ("ap", "sender"), ("rss_dbm",)]
    sheets = [sheet.with_a_row_for_each_ap() for sheet in _sheets(source, options, remarks)]
    return [signal_log(table) for table in _tables(source, sheets, needs, options, remarks)]


def read_positions(source: Source, options: Options, remarks: Remarks) -> list[PositionLog]:
    logs, sheets = [], _sheets(source, options, remarks)
    for table in _tables(source, sheets, [_TIME, _PLACE], options, remarks):
        found = table_places.Found(table)
        assert found.places
        time_s = table_times.read(table, found.places)
        for reason, rows in found.lacking.items():
            table.drop(rows, reason)
        keep = table.kept()
        places = Places(found.places.values[keep])
        logs.append(PositionLog(time_s[keep], places, table_times.lacks_a_date(table)))
    return logs


def read_track(source: Source, options: Options, remarks: Remarks) -> Drawing:
    table = _tables(source, _sheets(source, options, remarks), [("lat",)], options, remarks)[0]
    fixes, lacking = table_places.gps(table)
    for reason, rows in lacking.items():
        table.drop(rows, reason)
    keep, chainage_m = table.kept(), table_places.chainage_m(table)
    fixes, piece = fixes[keep], table.labels("piece")
    cuts = (np.flatnonzero(np.diff(piece.codes[keep])) + 1).tolist() if piece else []
    if chainage_m is None:
        return Drawing(np.split(fixes, cuts))
    chainage_m = chainage_m[keep]
    if np.isnan(chainage_m).all():
        table.note("its chainage cannot be read, and is ignored.")
    marks = np.column_stack([fixes, chainage_m])[~np.isnan(chainage_m)]
    return Drawing(np.split(fixes, cuts), [(lat, lon, at_m) for lat, lon, at_m in marks.tolist()])


def signal_log(table: Table) -> SignalLog:
    ap = table_signal.aps(table)
    networks = table_signal.keep_networks(table, ap)
    found = table_places.Found(table)
    time_s = table_times.read(table, found.places)
    if not table.options.has_position_logs:
        _drop_the_unplaced(table, found)
    rss_dbm = table_signal.signal(table)
    if "" in ap.names:
        table.drop(ap.where(_is_empty) & ~np.isnan(rss_dbm), "no AP")
    trip, radio, route = (_filled(table.labels(role)) for role in ("trip", "radio", "route"))
    if trip:
        table.drop_where(trip, _is_empty, "no trip")
    keep = table.kept()
    if np.isnan(rss_dbm[keep][0]) and np.isnan(rss_dbm[keep]).all():
        raise InputError(
            "rss_dbm: no row has a signal. Name its column with --column rss_dbm=NAME."
        )
    return SignalLog(
        time_s[keep],
        ap.take(keep),
        rss_dbm[keep],
        trip and trip.take(keep),
        found.places and replace(found.places, values=found.places.values[keep]),
        networks=networks,
        radio=radio and radio.take(keep),
        route=route and route.take(keep),
        lacks_a_date=table_times.lacks_a_date(table),
    )


def _drop_the_unplaced(table: Table, found: table_places.Found) -> None:
    if found.places is None:
        table_places.require_no_unnamed_position(table)
        return
    table.kept()
    for reason, rows in found.lacking.items():
        table.drop(rows, reason)
    table.kept("Check the column's form and unit, or give --positions.")


def _is_empty(text: str) -> bool:
    return not text


def _filled(labels: Labels | None) -> Labels | None:
    return labels if labels and any(labels.names) else None


def _sheets(source: Source, options: Options, remarks: Remarks) -> list[Sheet]:
    if not source.head.startswith(b"PK\x03\x04"):
        return [delimited.read(source, options, remarks)]
    from surveys.readers import workbook

    return list(workbook.read(source, options))


def _tables(
    source: Source,
    sheets: list[Sheet],
    needs: list[tuple[str, ...]],
    options: Options,
    remarks: Remarks,
) -> list[Table]:
    """The sheets that have one column of each kind in `needs`."""

    def lacks(sheet: Sheet) -> list[str]:
        return [kinds[0] for kinds in needs if not sheet.candidates.keys() & set(kinds)]

    if all(map(lacks, sheets)):
        closest = min(sheets, key=lambda sheet: len(lacks(sheet)), default=None)
        role = lacks(closest)[0] if closest else needs[0][0]
        header = ", ".join(closest.header) if closest else ""
        raise InputError(
            f"no column {options.columns.get(role, f'for {role}')} in the header "
            f"({header[:200]!r}). Name it with --column {role}=NAME.{_HINTS.get(role, '')}"
        )
    if passed := sum(bool(lacks(sheet)) for sheet in sheets):
        remarks.note(source.path, f"{passed} sheets lack the columns, and were passed over.")
    tables = [Table(source.path, sheet, options, remarks) for sheet in sheets if not lacks(sheet)]
    for table in tables:
        _account_for_named_columns(table)
    return tables


def _account_for_named_columns(table: Table) -> None:
    """A name may be meant for another of the files, so only the import can refuse it."""
    for role, name in table.options.columns.items():
        if called(name, table.sheet.header):
            table.use(role)
        elif role in table.roles and name != NONE:
            table.note(f"has no column {name}, so {table.name_of(role)} is its {role}.")
