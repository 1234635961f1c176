import re
import socket
import sys
from collections.abc import Callable
from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json, say
from userfiles.errors import InputError, blaming


@click.command("check", epilog="Example: railhop check /etc/railhop/onboard.yaml --radios --link")
@click.argument("file", type=PATH)
@click.option("--radios", is_flag=True, help="Time the train's radios at reads, scans and joins.")
@click.option("--link", is_flag=True, help="Try each of the train's paths to the wayside.")
@json_option
def command(file: Path, radios: bool, link: bool, as_json: bool) -> None:
    """Validate a config, model, scenario, table or map. For a config, check this host too.

    Exit 1 if anything is found. The JSON holds no secret, so it can go in a bug report.
    """
    kind = _kind_of(file)
    details: dict[str, object] = {}
    lines: list[str] = []
    if kind == _TRAIN:
        findings, details, lines = _onboard(file, radios, link)
    elif radios or link:
        raise InputError(
            f"{file}: --radios and --link need a train's config, and this is a {kind}."
        )
    else:
        findings = _CHECKS[kind](file) or []
    if as_json:
        verdict = {"file": str(file), "kind": kind, "ok": not findings, "findings": findings}
        print_json(verdict | details | ({"host": _host()} if kind.endswith("config") else {}))
    else:
        say(f"{file}: a valid {kind}.", *lines, *findings)
    sys.exit(1 if findings else 0)


def _host() -> dict[str, str]:
    import platform
    from importlib.metadata import version

    return {
        "railhop": version("railhop"),
        "python": platform.python_version(),
        "kernel": platform.release(),
        "machine": platform.machine(),
    }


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


def _onboard(
    file: Path, radios: bool, link: bool
) -> tuple[list[str], dict[str, object], list[str]]:
    """The findings, and the rest of the report for programs and for people."""
    import logging

    from msgspec.structs import asdict

    from onboard import loading
    from onboard.checks import report
    from railhop.views.check import lines_of

    loaded = loading.load(file)
    logging.getLogger("railhop").addHandler(logging.NullHandler())  # The report says it all.
    with blaming(file):
        made = report.make(loaded, radios, link)
    return made.findings, asdict(made), list(lines_of(made))


def _wayside(file: Path) -> list[str]:
    from pyroute2 import IPRoute

    from trainlink.pair.host import findings as pair_findings
    from trainlink.process import conntrack, host_settings, sctp_module
    from trainlink.routing.findings import findings
    from trainlink.sockets import buffers, local
    from wayside import daemon, loading

    config = loading.load(file).config
    with blaming(file):
        daemon.listen(config, port=0).close()
    with IPRoute() as routes:
        held = [entry for entry in routes.get_addr() if entry.get("IFA_LOCAL") in config.addresses]
    interfaces = {socket.if_indextoname(entry["index"]) for entry in held}
    if config.pair:  # Its packets leave by these, whichever device keepalived gives the addresses.
        interfaces = set(config.pair.interfaces) & {name for _, name in socket.if_nameindex()}
    absent = [f"{trouble}." for trouble in local.troubles(config.needed_addresses)]
    settings = *sctp_module.findings(), *host_settings.findings(interfaces), *buffers.findings()
    routing = findings(config.routing.near, config.routing.far) if config.routing else ()
    pair = pair_findings(config.pair.partner, config.pair.interfaces) if config.pair else ()
    return [*absent, *settings, *routing, *conntrack.findings(), *pair]


def _monitor(file: Path) -> None:
    from monitor import loading

    loading.load(file)


def _model(file: Path) -> None:
    from policies.offline import model_files

    model_files.load_model(file)


def _scenario(file: Path) -> None:
    from testbed import scenario, trip

    loaded = scenario.load(str(file))
    with blaming(file):
        trip.prepare(loaded, seed=1)


def _table(file: Path) -> None:
    from policies.offline import model_files

    model_files.load_table(file)


def _map(file: Path) -> None:
    from policies.maps.map_file import MAP_FILE

    MAP_FILE.load(file)


_TRAIN = "onboard config"
_TELLING_KEYS = {
    _TRAIN: {"radios", "ssid", "wifi_channels", "policy"},
    "wayside config": {"addresses", "port", "max_trains", "key_dir"},
    "monitor config": {"waysides", "history", "retention_days", "stations", "behind_proxy"},
    "model": {"model", "levels", "transitions", "reward", "link", "window", "epoch_ms"},
    "scenario": {"line", "signal", "traffic", "faults"},
}
_CHECKS: dict[str, Callable[[Path], list[str] | None]] = {
    "wayside config": _wayside,
    "monitor config": _monitor,
    "model": _model,
    "scenario": _scenario,
    "policy table": _table,
    "map": _map,
}
