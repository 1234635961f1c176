import ast
import subprocess
import sys
from pathlib import Path

import click
import pytest

from railhop.cli import main

ROOT = Path(__file__).parents[1]
LAYERS = {
    "userfiles": 0,
    "policies": 1,
    "trainlink": 1,
    "onboard": 2,
    "surveys": 3,
    "wayside": 4,
    "testbed": 5,
    "papers": 6,
    "reports": 6,
    "railhop": 7,
}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    imported = {
        node.module.partition(".")[0]
        for file in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    assert not {name for name in imported - {package} if LAYERS.get(name, -1) >= LAYERS[package]}


def test_a_train_loads_no_heavy_library():
    script = (
        "import sys, railhop.cli, railhop.commands.onboard, onboard.daemon, onboard.host;"
        "from policies import registry; registry.create(registry.Setup('smdp', 2));"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "onboard.daemon" in loaded
    assert not {"scipy", "polars", "scapy", "matplotlib", "plotly"} & set(loaded)


def commands(group, path=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield (*path, name)
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))


@pytest.mark.parametrize("words", list(commands(main)), ids=" ".join)
def test_every_commands_help_has_an_example(words, cli):
    assert f"railhop {' '.join(words)}" in cli.run(*words, "--help").stdout.partition("Example:")[2]
