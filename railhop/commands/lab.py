import sys
from pathlib import Path
from typing import Any

import click

from railhop.options import (
    PATH,
    json_option,
    policy_options,
    print_json,
    run_folder,
    say,
    strict_option,
)
from railhop.running import lab_errors
from userfiles.errors import blaming
from userfiles.overrides import Override


@click.command("lab", epilog="Example: railhop lab open-line --policy smdp --seed 2")
@policy_options
@click.option("--on-train", metavar="CMD", help="Your program, in place of the built-in traffic.")
@click.option("--on-wayside", metavar="CMD", help="Your zone controller, in place of the echo.")
@click.option("--native", is_flag=True, help="Skip the VM. Needs root and mac80211_hwsim.")
@click.option("--kernel", metavar="PACKAGE", help="Boot this Debian kernel, not the stock one.")
@click.option("--store", type=PATH, help="Run the fleet loop on a copy of this survey store.")
@strict_option
@json_option
def command(
    scenario: str,
    overrides: list[Override],
    seed: int,
    out: Path | None,
    on_train: str | None,
    on_wayside: str | None,
    native: bool,
    kernel: str | None,
    store: Path | None,
    strict: bool,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Ride SCENARIO, a file or a shipped name, with the real daemons on a real kernel.

    --policy also takes a rival: prp, wpa-supplicant, plain-sctp or mptcp.
    """
    from railhop.views.progress import progress_display
    from railhop.views.result import print_result
    from testbed import scenario as scenarios
    from testbed import trip
    from testbed.configs import Choice
    from testbed.entrants import choice_of
    from testbed.lab import run

    choice, out = choice_of(Choice(**chosen)), out or run_folder(scenario)
    loaded = choice.fitted(scenarios.load(scenario, overrides))
    with blaming(scenario):
        run.require_runnable(loaded, choice)
        prepared = trip.prepare(loaded, seed)
    options = run.Options(choice, on_train, on_wayside, native, store, kernel=kernel)
    with lab_errors(out), progress_display() as progress:
        result = run.ride(prepared, options, out, progress).result()
    if as_json:
        print_json(result)
    else:
        print_result(result, f"{Path(scenario).stem} in the lab, seed {seed}")
        say(f"The trip's record is in {out}.")
    if strict and not result.is_flawless:
        sys.exit(1)
