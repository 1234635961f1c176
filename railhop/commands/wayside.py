from pathlib import Path

import click

from railhop.options import config_option
from userfiles.errors import blaming


@click.command("wayside", epilog="Example: railhop wayside -c examples/wayside.yaml")
@config_option
def command(config: Path) -> None:
    """Run the zone controller's echo and gateway."""
    from trainlink.service import serve
    from userfiles import yamlfile
    from wayside.config import WaysideConfig
    from wayside.daemon import Wayside

    settings = yamlfile.load(config, WaysideConfig)
    with blaming(config):
        serve(lambda: Wayside(settings, config.parent))
