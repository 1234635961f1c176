"""Signal logs, position logs and tracks from tables: WiGLE's, airodump-ng's, tshark's and more."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from surveys.log import Drawing, Labels, Options, PositionLog, Remarks, SignalLog
from surveys.readers import delimited, table_ages, table_places, table_signal, table_times
from surveys.readers.choosing import choice_of_shape
from surveys.readers.columns import NONE, called, simplify
from surveys.readers.sheet import Sheet
from surveys.readers.source import Source
from surveys.readers.table import Table
from userfiles.errors import InputError

_TIME, _PLACE = ("t_s", "t_ms", "date"), ("pos_m", "pos_km", "lat", "x")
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
        _drop(table, found.lacking)
        keep = table.kept()
        places = replace(found.places, values=found.places.values[keep])
        clock = table_times.lacks_a_date(table), table_times.is_in_utc(table)
        logs.append(PositionLog(time_s[keep], places, *clock))
    return logs


def read_track(source: Source, options: Options, remarks: Remarks) -> Drawing:
    sheets = _sheets(source, options, remarks)
    table = _tables(source, sheets, [("lat", "x")], options, remarks)[0]
    places, lacking = table_places.course(table)
    _drop(table, lacking)
    table.kept()
    rows, piece, names = np.flatnonzero(table.good), table.labels("piece"), []
    if piece:
        names = list(dict.fromkeys(piece.names[code] for code in piece.codes[rows]))
    is_of_a_feed = piece and simplify(table.name_of("piece")) == "shapeid"
    if (
        chosen := choice_of_shape(names if is_of_a_feed or options.shape else [], options)
    ) and piece:
        rows = rows[piece.codes[rows] == piece.names.index(chosen)]
    rows = _in_sequence(table, rows, piece)
    cuts = (np.flatnonzero(np.diff(piece.codes[rows])) + 1).tolist() if piece else []
    return Drawing(
        np.split(places.values[rows], cuts),
        _marks(table, places.values[rows], rows),
        names if is_of_a_feed and not chosen else [],
        places.is_on_a_grid,
    )


def _in_sequence(table: Table, rows: NDArray[np.intp], piece: Labels | None) -> NDArray[np.intp]:
    """GTFS lets the rows of its shapes come in any order."""
    if "sequence" not in table.roles:
        return rows
    numbers = table.numbers("sequence")[rows]
    codes = piece.codes[rows] if piece else np.zeros(len(rows))
    _, firsts, its_piece = np.unique(codes, return_index=True, return_inverse=True)
    is_a_sequence = len(set(zip(codes, numbers, strict=True))) == len(rows)
    if not is_a_sequence or np.isnan(numbers).any():
        table.note(f"{table.name_of('sequence')} has gaps or repeats, so the rows' order counts.")
        return rows
    return rows[np.lexsort((numbers, firsts[its_piece]))]


def _marks(table: Table, fixes: Floats, rows: NDArray[np.intp]) -> list[tuple[float, float, float]]:
    if (chainage_m := table_places.chainage_m(table)) is None:
        return []
    chainage_m = chainage_m[rows]
    if np.isnan(chainage_m).all():
        table.note("its chainage cannot be read, and is ignored.")
    marks = np.column_stack([fixes, chainage_m])[~np.isnan(chainage_m)]
    return [(lat, lon, at_m) for lat, lon, at_m in marks.tolist()]


def signal_log(table: Table) -> SignalLog:
    found = table_places.Found(table)
    time_s = table_times.read(table, found.places)
    ap, is_down = table_signal.aps(table, time_s)
    channel = table.labels("channel")
    of_any_network = table.good.copy()
    networks = table_signal.keep_networks(table, ap)
    ours = table.good.copy()
    if not table.options.has_position_logs:
        _drop_the_unplaced(table, found)
    rss_dbm = table_ages.fresh(table, ap, time_s, table_signal.signal(table, is_down))
    if "" in ap.names:
        table.drop(ap.where(_is_empty) & ~np.isnan(rss_dbm), "no AP", "ap")
    trip, radio, route, train = (
        _filled(table.labels(role)) for role in ("trip", "radio", "route", "train")
    )
    if trip:
        table.drop_where(trip, _is_empty, "no trip")
    keep = table.kept()
    has_no_signal = np.isnan(rss_dbm[keep][0]) and np.isnan(rss_dbm[keep]).all()
    if has_no_signal and is_down is None:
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
        train=train and train.take(keep),
        listening=table_signal.listening(table, ap, channel, of_any_network & ~ours),
        dropped_s=time_s[:0] if isinstance(keep, slice) else time_s[ours & ~keep],
    )


def _drop(table: Table, lacking: table_places.Lacking) -> None:
    for reason, (rows, role) in lacking.items():
        table.drop(rows, reason, role)


def _drop_the_unplaced(table: Table, found: table_places.Found) -> None:
    if found.places is None:
        table_places.require_no_unnamed_position(table)
        return
    table.kept()
    _drop(table, found.lacking)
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
