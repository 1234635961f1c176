from pathlib import Path

import click

from railhop import asking
from railhop.options import json_option, print_json, say


@click.command("why", epilog='Example: railhop why t17 --at "yesterday 08:42"')
@click.argument("train")
@click.option("--at", metavar="TIME", help="About when. By default its last timeout.")
@asking.monitor_options
@json_option
def command(
    train: str, at: str | None, config: Path | None, port: int | None, as_json: bool
) -> None:
    """Say why TRAIN braked, from the monitor's history."""
    from monitor import why

    if config:
        with asking.line_of(config) as line:
            answer = why.answer(line, train, at)
    else:
        answer = asking.fetch(port, "why", why.Answer, train=train, at=at)
    if as_json:
        print_json(answer)
    else:
        say(*answer.lines)
