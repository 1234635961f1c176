import time

import click

from railhop.options import json_option, print_json
from trainlink.process import status
from userfiles.errors import InputError


@click.command("status", epilog="Example: railhop status --watch")
@click.option("--watch", is_flag=True, help="Keep showing it, twice a second.")
@click.option("--role", type=click.Choice(status.ROLES), help="Where both daemons run.")
@json_option
def command(watch: bool, role: str | None, as_json: bool) -> None:
    """Show the state of the daemon on this host."""
    while True:
        found = next(filter(None, map(status.fetch, [role] if role else status.ROLES)), None)
        if found is None:
            raise InputError(
                "no daemon answers on this host. Start `railhop onboard` or `railhop wayside`."
            )
        if as_json:
            print_json(found)
        else:
            from railhop.views.status import print_status

            print_status(found, clear=watch)
        if not watch:
            return
        time.sleep(0.5)
