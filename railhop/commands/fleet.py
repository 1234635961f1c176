from pathlib import Path

import click

from railhop import asking
from railhop.options import json_option, print_json


@click.command("fleet", epilog="Example: railhop fleet")
@asking.monitor_options
@json_option
def command(config: Path | None, port: int | None, as_json: bool) -> None:
    """List what each train runs, from the monitor's history.

    Exit 1 if a train differs from the rest, or uses an older key.
    """
    from monitor import fleet

    if config:
        with asking.line_of(config) as line:
            members = fleet.members(line.history)
    else:
        members = asking.fetch(port, "fleet", list[fleet.Member])
    if as_json:
        print_json(members)
    else:
        from railhop.views.fleet import print_fleet

        print_fleet(members)
    click.get_current_context().exit(int(any(member.odd for member in members)))
