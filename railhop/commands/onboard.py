from pathlib import Path

import click

from railhop.options import config_option
from userfiles.errors import blaming


@click.command("onboard", epilog="Example: sudo railhop onboard -c examples/onboard.yaml")
@config_option
def command(config: Path) -> None:
    """Run the train's daemon."""
    from onboard.config import OnboardConfig
    from onboard.daemon import Onboard
    from onboard.host import require_host
    from trainlink.service import serve
    from userfiles import yamlfile

    settings = yamlfile.load(config, OnboardConfig)
    with blaming(config):
        policy = settings.create_policy(config.parent)
        require_host(settings)
        serve(lambda: Onboard(settings, policy, config.parent))
