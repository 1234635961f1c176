from pathlib import Path

import click

from railhop.options import config_option


@click.command("wayside", epilog="Example: railhop wayside -c /etc/railhop/wayside.yaml")
@config_option
def command(config: Path) -> None:
    """Run the zone controller's echo and gateway. SIGHUP reloads its config and keys."""
    from wayside import daemon

    daemon.run(config)
