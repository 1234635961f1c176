import codecs
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from railhop.options import DBM, PATH, json_option, print_json, say, warn


@click.group("survey", epilog="Example: railhop survey add store trips.csv")
def command() -> None:
    """Import signal surveys into a store, and learn from them."""


def _columns(_: click.Context, __: object, pairs: tuple[str, ...]) -> dict[str, str]:
    from surveys.readers.columns import ALIASES

    columns = {role: name for role, _, name in (pair.partition("=") for pair in pairs)}
    if not all(role in ALIASES and name for role, name in columns.items()):
        raise click.BadParameter(f"write ROLE=NAME, with a role from {', '.join(ALIASES)}.")
    return columns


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
@click.option("--positions", type=PATH, multiple=True, help="A position log: CSV, GPX or NMEA.")
@click.option("--track", type=PATH, help="The track's GPS points, from position 0 onward.")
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
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="The order in 01/02/2026.")
@click.option("--timezone", callback=_timezone, help="Of times that name none.  [default: UTC]")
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
    """Import FILES: CSV, TSV, xlsx, WiGLE, radiotap captures or a record_dir."""
    from surveys import importing
    from surveys.log import Options
    from surveys.store import Store

    logs = [log for path in files for log in sorted(path.glob("*.jsonl")) or [path]]
    done = importing.add(Store(store, create=True), logs, Options(**options), positions, track)
    if as_json:
        print_json(done)
        return
    known = f" {done.already_present} were there already." if done.already_present else ""
    say(f"Added {done.added} trips with {done.samples} samples to {store}.{known}")
    for entry in done.skipped:
        first = f" (the first at {entry.first})" if entry.first else ""
        say(f"{entry.file}: skipped {entry.rows} rows: {entry.reason}{first}")
    warn(done.notes, "Note")


@command.command(epilog="Example: railhop survey show store")
@click.argument("store", type=PATH)
@json_option
def show(store: Path, as_json: bool) -> None:
    """Summarise STORE."""
    from surveys.learning import summarise
    from surveys.store import Store

    summary = summarise(Store(store))
    if as_json:
        print_json(summary)
        return
    ways = ", ".join(f"{count} {way}" for way, count in summary.trips_by_direction.items())
    where = " from {:g} m to {:g} m".format(*summary.extent_m) if summary.extent_m else ""
    say(f"{summary.trips} trips ({ways or 'no positions'}), {summary.samples} samples{where}.")
    for ap, mean_dbm in summary.mean_rss_dbm.items():
        say(f"{mean_dbm:7.1f} dBm  {ap}  {summary.networks.get(ap, '')}".rstrip())


@command.command(epilog="Example: railhop survey fit store --noise-dbm -92 -o model.yaml")
@click.argument("store", type=PATH)
@click.option("-o", "--out", type=PATH, required=True, help="The model to write.")
@click.option("--model", type=PATH, help="A model whose levels, epoch and other keys to keep.")
@click.option("--noise-dbm", type=DBM, default=-95.0, show_default=True, help="The noise floor.")
@json_option
def fit(store: Path, out: Path, model: Path | None, noise_dbm: float, as_json: bool) -> None:
    """Fit the FSMC matrices to STORE, and write a model for `policy solve`."""
    from policies.offline import model_files
    from policies.smdp.model import SmdpModel
    from surveys.fit import fit_model
    from surveys.store import Store
    from userfiles import yamlfile
    from userfiles.files import write_whole

    base = model_files.load_model(model) if model else SmdpModel("smdp")
    fitted, found = fit_model(Store(store), base, noise_dbm)
    remark = f"# Fitted to a survey, with a noise floor of {noise_dbm:g} dBm.\n"
    write_whole(out, remark.encode() + yamlfile.dump(fitted))
    warn(found.warnings)
    if as_json:
        print_json(found)
    else:
        say(f"Fitted {sum(map(sum, found.counts.values()))} transitions into {out}.")
