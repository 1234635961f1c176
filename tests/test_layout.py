import ast
import graphlib
import re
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
    "monitor": 5,
    "testbed": 5,
    "railhop": 6,
}


PURE_FOLDERS = ("trainlink", "trainlink/protocol", "onboard/core", "wayside/core", "monitor/causes")
PURE = [
    f"{folder.replace('/', '.')}.{file.stem}"
    for folder in PURE_FOLDERS
    for file in sorted(ROOT.glob(f"{folder}/[a-z]*.py"))
]
PURE_LIBRARIES = {
    *("binascii", "bisect", "collections", "contextlib", "dataclasses", "enum", "functools"),
    *("hashlib", "heapq", "hmac", "ipaddress", "itertools", "math", "msgspec", "secrets"),
    *("abc", "copy", "cryptography", "re", "statistics", "struct", "typing", "zlib"),
}


def file_of(module):
    path = ROOT / module.replace(".", "/")
    return next((f for f in (path.with_suffix(".py"), path / "__init__.py") if f.exists()), None)


def imports_of(file):
    """Every module that importing `file` can import directly, with the packages above each."""
    names = set()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import, which this test cannot follow"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1)}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    imported = {name for file in (ROOT / package).rglob("*.py") for name in imports_of(file)}
    assert not {name for name in imported - {package} if LAYERS.get(name, -1) >= LAYERS[package]}


@pytest.mark.parametrize("module", PURE)
def test_the_core_reaches_no_socket_file_thread_or_clock(module):
    """Not even through another module of the project. A library must be known to be pure."""
    waiting, seen = [module], {module}
    while waiting:
        file = file_of(waiting.pop())
        imported = imports_of(file)
        libraries = {name for name in imported if "." not in name and name not in LAYERS}
        assert libraries <= PURE_LIBRARIES, file
        used = {node.id for node in ast.walk(ast.parse(file.read_text())) if type(node) is ast.Name}
        assert not used & {"open", "print", "input", "__import__"}, file
        waiting += filter(file_of, imported - seen)
        seen |= imported


def test_no_module_imports_itself_through_others():
    """Imports under TYPE_CHECKING and within functions count. A module's own packages do not."""
    files = {file for package in LAYERS for file in (ROOT / package).rglob("*.py")}

    def needed_by(file):
        needed = {file_of(name) for name in imports_of(file)} & files
        above = {folder / "__init__.py" for folder in file.parents}
        return needed - above

    graphlib.TopologicalSorter({file: needed_by(file) for file in files}).prepare()


def test_no_daemon_loads_a_heavy_library_or_the_offline_mathematics():
    script = (
        "import sys, railhop.cli, railhop.commands.onboard, onboard.daemon, wayside.daemon;"
        "from policies import registry, setup;"
        "[registry.create(setup.Setup(name, 2, ap_positions_m={'a': 0}))"
        " for name in registry.BUILT_IN];"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "onboard.daemon" in loaded
    assert not {"scipy", "polars", "scapy", "matplotlib", "plotly", "policies.offline"} & loaded


def commands(group, path=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield (*path, name)
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))


@pytest.mark.parametrize("words", list(commands(main)), ids=" ".join)
def test_every_commands_help_has_an_example(words, cli):
    assert f"railhop {' '.join(words)}" in cli.run(*words, "--help").stdout.partition("Example:")[2]


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/*.md")), ids=lambda page: page.name)
def test_the_manual_names_only_files_that_exist(page):
    named = re.findall(rf"`((?:{'|'.join(LAYERS)}|tests)/[\w/]+\.py)`", page.read_text())
    assert not [file for file in named if not (ROOT / file).exists()]
