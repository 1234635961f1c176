import re
from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json
from userfiles.errors import InputError, blaming


@click.command("check", epilog="Example: railhop check examples/onboard.yaml")
@click.argument("file", type=PATH)
@json_option
def command(file: Path, as_json: bool) -> None:
    """Validate a config, model, scenario, table or map. For a config, check this host too."""
    kind = _kind_of(file)
    _CHECKS[kind](file)
    if as_json:
        print_json({"file": str(file), "kind": kind, "ok": True})
    else:
        click.echo(f"{file}: a valid {kind}.")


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


def _onboard(file: Path) -> None:
    from onboard.config import OnboardConfig
    from onboard.host import require_host
    from userfiles import yamlfile

    config = yamlfile.load(file, OnboardConfig)
    with blaming(file):
        config.create_policy(file.parent)
        config.load_map(file.parent)
        require_host(config)


def _wayside(file: Path) -> None:
    from userfiles import yamlfile
    from wayside.config import WaysideConfig
    from wayside.daemon import listen
    from wayside.map_keeper import require_usable

    config = yamlfile.load(file, WaysideConfig)
    with blaming(file):
        require_usable(config.fleet, file.parent)
        listen(config, port=0).close()


def _model(file: Path) -> None:
    from policies import catalog

    catalog.load_model(file)


def _scenario(file: Path) -> None:
    from testbed import scenario, trip

    trip.prepare(scenario.load(str(file)), seed=1)


def _table(file: Path) -> None:
    from policies import catalog

    catalog.load_table(file)


def _map(file: Path) -> None:
    from policies.maps.handoff_map import MAP_FILE

    MAP_FILE.load(file)


_TELLING_KEYS = {
    "onboard config": {"radios", "ssid", "wifi_channels", "policy"},
    "wayside config": {"addresses", "port", "max_trains"},
    "model": {"model", "levels", "transitions", "reward", "link", "window", "epoch_ms"},
    "scenario": {"line", "signal", "traffic", "faults"},
}
_CHECKS = {
    "onboard config": _onboard,
    "wayside config": _wayside,
    "model": _model,
    "scenario": _scenario,
    "policy table": _table,
    "map": _map,
}
