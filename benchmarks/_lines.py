"""Shipped scenarios with some keys changed, and rides of them in the lab."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from benchmarks._commands import railhop
from testbed import scenario


@contextmanager
def changed(name: str, **sections: Any) -> Iterator[Path]:
    """The scenario's file, in a folder that is removed afterwards."""
    data = yaml.safe_load(scenario.locate(name).read_text())
    for key, value in sections.items():
        data[key] = data.get(key, {}) | value if isinstance(value, dict) else value
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "line.yaml").write_text(yaml.safe_dump(data))
        yield Path(folder, "line.yaml")


@contextmanager
def ridden(name: str, *options: object, **sections: Any) -> Iterator[tuple[dict[str, Any], Path]]:
    """The result, and the trip's folder."""
    with changed(name, **sections) as file:
        out = file.with_name("out")
        yield railhop("lab", file, "--out", out, *options).output, out


def access_points(
    spacing_m: int, channels: list[int], count: int, zoned: bool = False
) -> dict[str, Any]:
    aps = [
        {
            "name": f"ap{n + 1}",
            "position_m": n * spacing_m,
            "channel": channels[n % len(channels)],
            "zone": n * zoned,
        }
        for n in range(count)
    ]
    return {"length_m": (count - 1) * spacing_m, "access_points": aps}
