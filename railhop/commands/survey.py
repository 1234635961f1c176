import codecs
import sys
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from railhop.commands.survey_fit import fit
from railhop.options import PATH, Finite, coverage_options, json_option, print_json, say, warn
from railhop.quick_start import loading_tables

_SHOWN_FILES = 30


@click.group("survey", epilog="Example: railhop survey add store trips.csv")
def command() -> None:
    """Import signal surveys into a store, and learn from them."""


def _columns(_: click.Context, __: object, pairs: tuple[str, ...]) -> dict[str, str]:
    with loading_tables():
        from surveys.readers.columns import ALIASES

    columns = {role: name for role, _, name in (pair.partition("=") for pair in pairs)}
    if not all(role in ALIASES and name for role, name in columns.items()):
        raise click.BadParameter(f"write ROLE=NAME, with a role from {', '.join(ALIASES)}.")
    if len(columns) < len(set(pairs)):
        raise click.BadParameter("give each role one column.")
    return columns


def _name(_: click.Context, __: object, name: str | None) -> str | None:
    if name is not None and not 0 < len(name.strip()) <= 64:
        raise click.BadParameter("a name has 1 to 64 characters.")
    return name and name.strip()


def _shifts(_: click.Context, __: object, pairs: tuple[str, ...]) -> dict[Path, float]:
    seconds = Finite(-1e10, 1e10)
    parts = [pair.rpartition("=") for pair in pairs]
    if not all(file for file, _, _ in parts):
        raise click.BadParameter("write FILE=SECONDS, as in ride.csv=-18.")
    return {Path(file).expanduser(): seconds.convert(by_s, None, None) for file, _, by_s in parts}


def _timezone(_: click.Context, __: object, name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise click.BadParameter("name a zone such as Europe/Lisbon.") from None


def _encoding(_: click.Context, __: object, name: str | None) -> str | None:
    try:
        return name and codecs.lookup(name).name
    except LookupError:
        raise click.BadParameter("name a code page such as cp1250.") from None


@command.command(epilog="Example: railhop survey add store signal.csv --positions ride.gpx")
@click.argument("store", type=PATH)
@click.argument("files", type=PATH, nargs=-1, required=True)
@click.option(
    "--positions", type=PATH, multiple=True, help="A position log: a table, GPX, NMEA, gpsd."
)
@click.option("--track", type=PATH, help="The track: GPX, KML, GeoJSON, OSM or a table.")
@click.option("--shape", metavar="NAME", help="The line to take from a --track that has several.")
@click.option("--train", callback=_name, metavar="NAME", help="The train that made the files.")
@click.option("--route", callback=_name, metavar="NAME", help="The route that the files are of.")
@click.option("--ring-m", type=Finite(100, 1e7), help="The route is a ring of this length.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    callback=_columns,
    help="Name a column, as in rss_dbm=Pegel.",
)
@click.option(
    "--missing",
    "missing_dbm",
    type=float,
    multiple=True,
    metavar="DBM",
    help="A signal value that means 'not heard'.",
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--dates", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order in 01/02/2026.")
@click.option("--timezone", callback=_timezone, help="Of times that name none.  [default: UTC]")
@click.option(
    "--shift-s",
    "shifts_s",
    multiple=True,
    metavar="FILE=SECONDS",
    callback=_shifts,
    help="Add this to the times of one log.",
)
@click.option("--encoding", callback=_encoding, help="The code page of text that is not Unicode.")
@click.option("--ssid", "ssids", multiple=True, help="Keep only this network. Repeat it for two.")
@json_option
def add(
    store: Path,
    files: tuple[Path, ...],
    positions: tuple[Path, ...],
    track: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Import FILES: tables, captures, Kismet's logs or a record_dir, gzipped or not."""
    from surveys import importing
    from surveys.log import Options
    from surveys.store import Store

    records = [sorted([*path.glob("*.jsonl"), *path.glob("*.jsonl.gz")]) for path in files]
    logs = [log for path, inside in zip(files, records, strict=True) for log in inside or [path]]
    done = importing.add(Store(store, create=True), logs, Options(**options), positions, track)
    if as_json:
        print_json(done)
        return
    known = f" {done.already_present} were there already." if done.already_present else ""
    gone = f" They replace {done.replaced} of the same rides." if done.replaced else ""
    say(f"Added {done.added} trips with {done.samples} samples to {store}.{known}{gone}")
    for entry in done.skipped:
        first = f" (the first at {entry.first})" if entry.first else ""
        say(f"{entry.file}: skipped {entry.rows} rows: {entry.reason}{first}")
    warn(done.notes, "Note")


@command.command(epilog="Example: railhop survey show store")
@click.argument("store", type=PATH)
@json_option
def show(store: Path, as_json: bool) -> None:
    """Summarise STORE, and say what was made of each file."""
    from surveys.learning import summarise
    from surveys.store import Store

    summary = summarise(Store(store))
    if as_json:
        print_json(summary)
        return
    ways = ", ".join(f"{count} {way}" for way, count in summary.trips_by_direction.items())
    where = " from {:g} m to {:g} m".format(*summary.extent_m) if summary.extent_m else ""
    say(f"{summary.trips} trips ({ways or 'no positions'}), {summary.samples} samples{where}.")
    for name, route in summary.routes.items():
        ways = ", ".join(f"{count} {way}" for way, count in route.trips_by_direction.items())
        ring = f", a ring of {route.ring_m:g} m" if route.ring_m else ""
        say(
            f"Route {name}{ring}: {ways}, " + "from {:g} m to {:g} m.".format(*route.extent_m or ())
        )
    for ap, mean_dbm in summary.mean_rss_dbm.items():
        say(f"{mean_dbm:7.1f} dBm  {ap}  {summary.networks.get(ap, '')}".rstrip())
    if earlier := summary.files[:-_SHOWN_FILES]:
        say(f"--json has {len(earlier)} earlier files too.")
    for account in summary.files[-_SHOWN_FILES:]:
        say(f"{account.file}: {account.summary()}", *(f"  {line}" for line in account.details()))


@command.command(epilog="Example: railhop survey wear store --coverage-dbm -75")
@click.argument("store", type=PATH)
@coverage_options
@json_option
def wear(store: Path, as_json: bool, **options: Any) -> None:
    """Hold each AP and each train's radio against its baseline. Exit 1 if any has weakened."""
    from policies.maps.handoff_map import MapOptions
    from surveys.log import listed
    from surveys.store import Store
    from surveys.wear import findings

    found = findings.of(Store(store), MapOptions(**options))
    if as_json:
        print_json({key: getattr(found, key) for key in ("aps", "radios", "without_a_baseline")})
    else:
        counts = f"{len(found.aps)} APs and {len(found.radios)} radios"
        say(f"Of {counts} that have a baseline, {len(found.worn) or 'none'} weakened.")
        for each in (*found.aps, *found.radios):
            if each.is_worn or each.db_per_day:
                say(f"  {each.name}: {each.in_words()}.")
        if found.without_a_baseline:
            say(f"Without a baseline: {listed(found.without_a_baseline)}.")
    sys.exit(1 if found.worn else 0)


@command.command(epilog="Example: railhop survey baseline store --ap ap17")
@click.argument("store", type=PATH)
@click.option("--ap", "aps", metavar="AP", multiple=True, help="Renew only this AP's.")
@click.option("--train", "trains", metavar="NAME", multiple=True, help="Renew only this train's.")
@click.option(
    "--last", type=click.IntRange(0), default=0, help="Begin it with so many of the stored trips."
)
@json_option
def baseline(
    store: Path, aps: tuple[str, ...], trains: tuple[str, ...], last: int, as_json: bool
) -> None:
    """Renew the baseline that wear is measured from, as after a repair."""
    from surveys.store import Store
    from surveys.wear.baseline import renew

    renewed = renew(Store(store), aps, trains, last)
    if as_json:
        print_json(renewed)
    else:
        begins = f"the last {last} trips" if last else "the next trip that is added"
        say(f"The baseline of {', '.join((*aps, *trains)) or 'everything'} begins with {begins}.")


command.add_command(fit)
