import signal
from datetime import datetime
from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json, trip_options
from userfiles.errors import blaming


@click.command("lab", epilog="Example: railhop lab open-line --policy smdp --seed 2")
@trip_options
@click.option("--on-train", metavar="CMD", help="Your program, in place of the built-in traffic.")
@click.option("--on-wayside", metavar="CMD", help="Your zone controller, in place of the echo.")
@click.option("--native", is_flag=True, help="Skip the VM. Needs root and mac80211_hwsim.")
@click.option("--store", type=PATH, help="Run the fleet loop on a copy of this survey store.")
@json_option
def command(
    scenario: str,
    policy: str,
    table: Path | None,
    map_file: Path | None,
    seed: int,
    out: Path | None,
    on_train: str | None,
    on_wayside: str | None,
    native: bool,
    store: Path | None,
    as_json: bool,
) -> None:
    """Ride SCENARIO, a file or a shipped name, with the real daemons on a real kernel."""
    from railhop.views.progress import progress_display
    from railhop.views.result import print_result
    from testbed import scenario as scenarios
    from testbed import trip
    from testbed.configs import Choice
    from testbed.lab import LabError, run

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    loaded = scenarios.load(scenario)
    out = out or Path("runs") / f"{Path(scenario).stem}-{datetime.now():%Y%m%d-%H%M%S}"
    options = run.Options(Choice(policy, table, map_file), on_train, on_wayside, native, store)
    with blaming(scenario):
        run.require_runnable(loaded)
        prepared = trip.prepare(loaded, seed)
    try:
        with progress_display() as progress:
            result = run.run(prepared, options, out, progress)
    except LabError as error:
        raise click.ClickException(f"the lab failed: {error}\nIts logs are in {out}.") from None
    if as_json:
        print_json(result)
    else:
        print_result(result, f"{Path(scenario).stem} in the lab, seed {seed}")
        click.echo(f"The trip's record is in {out}.")
