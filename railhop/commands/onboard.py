from pathlib import Path

import click

from railhop.options import config_option


@click.command("onboard", epilog="Example: sudo railhop onboard -c /etc/railhop/onboard.yaml")
@config_option
@click.option("--observe", is_flag=True, help="Record what it would do, and touch nothing.")
def command(config: Path, observe: bool) -> None:
    """Run the train's daemon. SIGHUP reloads its config, tables and keys."""
    from onboard import daemon

    daemon.run(config, observe)
