import tempfile
from pathlib import Path

import click

from railhop.options import PATH


@click.command("monitor", epilog="Example: railhop monitor --demo metro-line")
@click.option("-c", "--config", type=PATH, help="The monitor's config file.")
@click.option("--demo", metavar="SCENARIO", help="Show simulated trains. It needs no VM or root.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help="By default the config's, or 7380. 0 is any."
)
def command(config: Path | None, demo: str | None, port: int | None) -> None:
    """Show the whole line in a browser, and keep its history."""
    if (config is None) == (demo is None):
        raise click.UsageError("give either -c FILE or --demo SCENARIO.")
    from monitor import daemon, loading, source

    if config:
        loaded = loading.load(config)
        port = loaded.config.port if port is None else port
        daemon.run(loaded, port, lambda keeper: source.Waysides(keeper, loaded.keys))
        return
    from railhop.demo import Demo, config_of, with_traffic
    from testbed import scenario

    line = with_traffic(scenario.load(demo or ""))
    with tempfile.TemporaryDirectory(prefix="railhop-demo-") as folder:
        loaded = loading.Loaded(config_of(line), Path(folder, "history.sqlite"))
        port = loaded.config.port if port is None else port
        daemon.run(loaded, port, lambda keeper: Demo(line, keeper))
