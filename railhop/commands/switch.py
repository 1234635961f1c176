import os
import time

import click

from railhop.options import say
from trainlink.process import status
from trainlink.process.service import SWITCH_SIGNAL
from userfiles.errors import InputError

_PATIENCE_S, _POLL_S = 3.0, 0.1
"""A daemon gives a switch up within a second."""


@click.command("switch", epilog="Example: sudo railhop switch")
@click.option("--role", type=click.Choice(status.ROLES), help="Where both daemons run.")
def command(role: str | None) -> None:
    """Make this host the standby of its pair, as before an upgrade. Exit 1 if it stays active."""
    answering = ((each, status.fetch(each)) for each in ([role] if role else status.ROLES))
    role, found = next(((r, s) for r, s in answering if s and s.pair), (None, None))
    if not (role and found and found.pair):
        raise InputError(
            "no daemon of a pair answers on this host. Run it where the config has `pair`."
        )
    if _is_handed_over(found):
        say("This host is the standby already.")
        return
    if not found.pair.standby_ready:
        raise click.ClickException("\n".join(["the standby cannot take over:", *found.troubles]))
    try:
        os.kill(status.pid_of(role), SWITCH_SIGNAL)
    except OSError as error:
        raise InputError(f"cannot tell the daemon: {error.strerror}. Run it with sudo.") from None
    for _ in range(round(_PATIENCE_S / _POLL_S)):
        time.sleep(_POLL_S)
        if _is_handed_over(status.fetch(role)):
            say("The partner is active, and this host is the standby.")
            return
    raise click.ClickException("the partner has not taken over. See keepalived's log on both.")


def _is_handed_over(found: status.Status | None) -> bool:
    pair = found and found.pair
    return bool(pair and not pair.active and pair.partner == "active")
