from pathlib import Path
from typing import Any

import click

from policies.maps.handoff_map import MapOptions
from railhop.options import PATH, coverage_options, json_option, print_json, say
from userfiles.errors import InputError


@click.command("report", epilog="Example: railhop report runs/demo -o report.html")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("-o", "--out", type=PATH, default="report.html", show_default=True)
@click.option(
    "--timeout-ms",
    type=click.IntRange(min=1),
    help="The silence that brakes a train, for a record or a trip. By default 1800, or the trip's.",
)
@click.option("--from", "begins", metavar="TIME", help="A clock time, or seconds from the start.")
@click.option("--to", "ends", metavar="TIME", help="The same. Both are for a record or a trip.")
@coverage_options
@json_option
def command(
    folder: Path,
    out: Path,
    timeout_ms: int | None,
    begins: str | None,
    ends: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Draw DIR as one HTML file: a trip, a race, a train's record or a survey store.

    The options in metres and dBm are for a store, as in `railhop map`.
    """
    from userfiles.files import write_whole

    is_a_whole = any((folder / name).exists() for name in ("store.json", "race.json"))
    if is_a_whole and (begins or ends):
        raise InputError("--from and --to are for a record or a trip. Leave them out.")
    if (folder / "store.json").exists():
        from railhop.reports import line_page
        from surveys.store import Store

        page = line_page.build(Store(folder), MapOptions(**options))
    elif (folder / "race.json").exists():
        from railhop.reports import race_page

        page = race_page.build(folder)
    else:
        from railhop.reports import loading, trip_page
        from railhop.reports.window import Window

        trips = sorted(path.parent for path in folder.glob("seed-*/trip.json"))
        if trips:
            from testbed.trip_folder import read_summary

            folder = max(trips, key=lambda trip: read_summary(trip).result.badness)
            say(f"Drawing {folder}, the worst of {len(trips)} trips.", err=True)
        journeys = loading.load(folder, Window(begins, ends))
        page = trip_page.build(folder.resolve().name, journeys, timeout_ms)
    if out.exists() and out.suffix not in (".html", ".htm"):
        raise InputError(f"{out}: it exists, and is no report. Give -o a name that ends in .html.")
    write_whole(out, page.render())
    if as_json:
        print_json({"report": str(out), "verdict": page.verdict})
    else:
        say(page.verdict, f"The report is {out}")
