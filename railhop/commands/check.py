import re
import socket
import sys
from collections.abc import Callable
from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json
from userfiles.errors import InputError, blaming


@click.command("check", epilog="Example: railhop check /etc/railhop/onboard.yaml")
@click.argument("file", type=PATH)
@json_option
def command(file: Path, as_json: bool) -> None:
    """Validate a config, model, scenario, table or map. For a config, check this host too.

    Exit 1 if a setting of the host would break multi-homing.
    """
    kind = _kind_of(file)
    findings = _CHECKS[kind](file) or []
    if as_json:
        print_json({"file": str(file), "kind": kind, "ok": not findings, "findings": findings})
    else:
        click.echo("\n".join([f"{file}: a valid {kind}.", *findings]))
    sys.exit(1 if findings else 0)


def _kind_of(file: Path) -> str:
    """The kind whose keys the file has most of, so that one misspelt key does not mislead."""
    from userfiles import yamlfile
    from userfiles.files import read_text

    if sealed := re.match(r'\s*{\s*"format":\s*"railhop-(map)?', read_text(file)):
        return "map" if sealed[1] else "policy table"
    keys = set(yamlfile.load_mapping(file))
    kind = max(_TELLING_KEYS, key=lambda kind: len(keys & _TELLING_KEYS[kind]))
    if not keys & _TELLING_KEYS[kind]:
        raise InputError(
            f"{file}: no config, model or scenario. "
            "Give it `radios` (train), `addresses` (wayside), `model` or `line` (scenario)."
        )
    return kind


def _onboard(file: Path) -> list[str]:
    from onboard import host, loading

    config = loading.load(file).config
    with blaming(file):
        host.require_host(config)
    return host.findings(config)


def _wayside(file: Path) -> list[str]:
    from pyroute2 import IPRoute

    from trainlink.process import host_settings
    from trainlink.sockets import buffers
    from wayside import daemon, loading

    config = loading.load(file).config
    with blaming(file):
        daemon.listen(config, port=0).close()
    with IPRoute() as routes:
        held = [entry for entry in routes.get_addr() if entry.get("IFA_LOCAL") in config.addresses]
    interfaces = {socket.if_indextoname(entry["index"]) for entry in held}
    return [*host_settings.findings(interfaces), *buffers.findings()]


def _model(file: Path) -> None:
    from policies.offline import model_files

    model_files.load_model(file)


def _scenario(file: Path) -> None:
    from testbed import scenario, trip

    trip.prepare(scenario.load(str(file)), seed=1)


def _table(file: Path) -> None:
    from policies.offline import model_files

    model_files.load_table(file)


def _map(file: Path) -> None:
    from policies.maps.map_file import MAP_FILE

    MAP_FILE.load(file)


_TELLING_KEYS = {
    "onboard config": {"radios", "ssid", "wifi_channels", "policy"},
    "wayside config": {"addresses", "port", "max_trains", "key_dir"},
    "model": {"model", "levels", "transitions", "reward", "link", "window", "epoch_ms"},
    "scenario": {"line", "signal", "traffic", "faults"},
}
_CHECKS: dict[str, Callable[[Path], list[str] | None]] = {
    "onboard config": _onboard,
    "wayside config": _wayside,
    "model": _model,
    "scenario": _scenario,
    "policy table": _table,
    "map": _map,
}
