"""Writes a scenario as a person would: without the keys that have their defaults."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile

import yaml
from msgspec import Struct, structs

from testbed.scenario import Scenario
from userfiles.errors import InputError
from userfiles.files import write_whole
from userfiles.names import printable


def require_room(file: Path, source: Path) -> None:
    """Before minutes of work, which a file that cannot be written would lose."""
    if file.exists() and file.samefile(source):
        raise InputError(
            f"{file}: it is the scenario itself, whose APs would be lost. Name another."
        )
    file.parent.mkdir(parents=True, exist_ok=True)
    TemporaryFile(dir=file.parent).close()


def write(file: Path, scenario: Scenario, remarks: Iterable[str]) -> None:
    head = "".join(f"# {printable(remark)}\n" for remark in remarks)
    keys = {"version": scenario.version} | _keys(scenario)
    body = yaml.dump(keys, None, _Dumper, sort_keys=False, default_flow_style=None, width=120)
    write_whole(file, (head + body).encode())


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _keys(section: Struct) -> dict[str, object]:
    return {
        field.encode_name: _plain(value)
        for field in structs.fields(section)
        if (value := getattr(section, field.name)) != field.default
    }


def _plain(value: object) -> object:
    if isinstance(value, Struct):
        return _keys(value)
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
