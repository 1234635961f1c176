from pathlib import Path
from typing import Any

import click

from railhop.options import PATH, say, warn

_EXAMPLES = """\b
Example: railhop init -o desk
Example: railhop init --yes --radios wlan0,wlan1 --ssid line-1 --password-file wifi.txt
"""


@click.command("init", epilog=_EXAMPLES)
@click.option("-o", "--out", type=PATH, metavar="DIR", default="railhop-setup", show_default=True)
@click.option(
    "--radios",
    metavar="FRONT,REAR",
    help="The train's Wi-Fi interfaces, which need not be on this host. By default the two that "
    "are free. The one that carries this host's internet is not free.",
)
@click.option("--train", metavar="NAME", help="The train's name. By default t101.")
@click.option("--ssid", metavar="NAME", help="The network that all the APs share.")
@click.option("--channels", metavar="LIST", help="The APs' channels. By default 1,6,11.")
@click.option("--security", metavar="open|wpa2|wpa3", help="By default wpa2.")
@click.option(
    "--password-file",
    type=PATH,
    metavar="FILE",
    help="Holds the Wi-Fi password. Give - for standard input.",
)
@click.option(
    "--subnets",
    metavar="FRONT,REAR",
    help="A new subnet for each radio. By default 10.1.0.0/24,10.2.0.0/24.",
)
@click.option(
    "--wayside-interface", metavar="NAME", help="The wayside's port to the APs. By default eth0."
)
@click.option("-y", "--yes", is_flag=True, help="Ask nothing, and take the defaults.")
def command(out: Path, yes: bool, **options: Any) -> None:
    """Write matching configs, network files and a key for a train and its wayside.

    It asks for what the options leave out. With no terminal it asks nothing, as with --yes.
    It writes only DIR/train and DIR/wayside, which must not exist yet, and installs nothing.
    """
    from railhop.init import choices, contents, discovery, output, questions
    from railhop.views.init import lines_of_radios, lines_of_result
    from trainlink.keys import new_secret

    output.require_unused(out)
    host = discovery.this_host()
    for line in lines_of_radios(host):
        say(line, err=True)
    may_ask = questions.has_terminal() and not yes
    answers = questions.Interview(host, questions.Options(**options), may_ask).run()
    files = contents.files_for(answers, new_secret())
    output.write(out, files)
    warn(choices.warnings(host, answers.radios, answers.subnets))
    say(*lines_of_result(answers, out, files))
