"""The history's file and its tables. docs/formats.md describes them."""

import sqlite3
from pathlib import Path

from userfiles.errors import InputError

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"RHop")
_CACHE_KB = 8000
"""For each connection."""
_BUSY_S = 5.0

_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE waysides (
    name TEXT PRIMARY KEY, run REAL, next_record INTEGER, roll_call BLOB);
CREATE TABLE wayside_roles (
    name TEXT, from_s REAL, to_s REAL, is_active INTEGER, PRIMARY KEY (name, from_s));
CREATE TABLE notices (time_s REAL, wayside TEXT, kind TEXT, subject TEXT, lasted_s REAL);
CREATE INDEX notices_by_time ON notices (time_s);

CREATE TABLE pcs (
    train TEXT, cab INTEGER, seen_s REAL, release TEXT, key_id TEXT, identity BLOB,
    PRIMARY KEY (train, cab));
CREATE TABLE keys (wayside TEXT, train TEXT, ids TEXT, PRIMARY KEY (wayside, train));
CREATE TABLE seconds (
    train TEXT, time_s REAL, summary BLOB, PRIMARY KEY (train, time_s)) WITHOUT ROWID;
CREATE TABLE minutes (
    train TEXT, minute_s INTEGER, sent INTEGER, received INTEGER, lost INTEGER,
    silence_ms INTEGER, round_trip_ms INTEGER, weakest_dbm INTEGER, position_m INTEGER,
    last_s REAL, summary BLOB, PRIMARY KEY (train, minute_s)) WITHOUT ROWID;

CREATE TABLE aps (
    name TEXT PRIMARY KEY, route TEXT, position_m INTEGER, strongest_dbm INTEGER);
CREATE TABLE ap_hours (
    hour_s INTEGER, ap TEXT, used_s INTEGER, messages INTEGER, lost INTEGER, joins INTEGER,
    failed_joins INTEGER, offsets INTEGER, offsets_db REAL, PRIMARY KEY (hour_s, ap)) WITHOUT ROWID;
CREATE INDEX ap_hours_by_ap ON ap_hours (ap, hour_s);
CREATE TABLE ap_outages (ap TEXT, from_s REAL, to_s REAL);
CREATE INDEX ap_outages_by_end ON ap_outages (to_s);
CREATE TABLE baselines (
    ap TEXT, route TEXT, heading INTEGER, place INTEGER, since_s REAL, readings INTEGER,
    sum_dbm INTEGER, PRIMARY KEY (ap, route, heading, place)) WITHOUT ROWID;

CREATE TABLE incidents (
    id INTEGER PRIMARY KEY AUTOINCREMENT, train TEXT, from_s REAL, to_s REAL, is_over INTEGER,
    position_m INTEGER, route TEXT, has_a_trace INTEGER DEFAULT 0, diagnosis BLOB,
    is_settled INTEGER DEFAULT 0, is_logged INTEGER DEFAULT 0);
CREATE INDEX incidents_by_end ON incidents (to_s);
CREATE INDEX incidents_by_train ON incidents (train, to_s);
CREATE INDEX incidents_by_place ON incidents (position_m);
CREATE INDEX unsettled_incidents ON incidents (id) WHERE NOT is_settled;
CREATE TABLE traces (
    incident INTEGER PRIMARY KEY REFERENCES incidents ON DELETE CASCADE, trace BLOB);
CREATE TABLE incident_aps (
    ap TEXT, incident INTEGER REFERENCES incidents ON DELETE CASCADE, PRIMARY KEY (ap, incident)
) WITHOUT ROWID;
CREATE INDEX incident_aps_by_incident ON incident_aps (incident);
"""


def open_to_write(path: Path) -> sqlite3.Connection:
    """A missing file is made. Another program's is left as it is."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = _connect(path, "rwc")
        if not connection.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
        _require_a_history(connection, path)
        # With a write-ahead log, readers never hold up the writer, and a power cut costs seconds.
        for pragma in ("journal_mode = WAL", "synchronous = NORMAL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute("PRAGMA journal_size_limit = 4000000")
    except (OSError, sqlite3.Error) as error:
        raise _cannot_open(path, error) from None
    return connection


def open_to_read(path: Path) -> sqlite3.Connection:
    try:
        connection = _connect(path, "ro")
        _require_a_history(connection, path)
    except sqlite3.Error as error:
        raise _cannot_open(path, error) from None
    return connection


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    connection = sqlite3.connect(uri, _BUSY_S, uri=True, check_same_thread=False)
    connection.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
    return connection


def _require_a_history(connection: sqlite3.Connection, path: Path) -> None:
    (application,), (version,) = (
        connection.execute(f"PRAGMA {name}").fetchone()
        for name in ("application_id", "user_version")
    )
    if application != _APPLICATION_ID:
        raise InputError(f"{path}: not a monitor's history. Name another file in `history`.")
    if version > VERSION:
        raise InputError(
            f"{path}: a later release wrote it, as version {version}. Upgrade Railhop."
        )


def _cannot_open(path: Path, error: Exception) -> InputError:
    cause = error.strerror if isinstance(error, OSError) else error
    return InputError(
        f"{path}: cannot open the history ({cause}). "
        "Check that this user may use it and its folder, or name another file in `history`."
    )
