"""Runs `railhop lab` as a user would, and reads what it leaves."""

import csv
import json
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from onboard.records import record_file
from tests.conftest import Cli

ROOT = Path(__file__).parents[2]
RAILHOP = [sys.executable, "-m", "railhop"]
FAST = {"speed_kmh": 160}


def thorough(*values):
    """A case of a parametrized test that only `make thorough` runs."""
    return pytest.param(*values, marks=pytest.mark.thorough)


@dataclass
class LabTrip:
    folder: Path
    result: dict

    @property
    def departure_s(self):
        return json.loads((self.folder / "trip.json").read_text())["departure_s"]

    def messages(self):
        with (self.folder / "messages.csv").open() as file:
            return list(csv.DictReader(file))

    def entries(self, kind, train="train-1"):
        """The record's entries of one kind, timed from the first departure."""
        start_s = self.departure_s
        return [
            (time_s - start_s, entry)
            for path in sorted((self.folder / train / "record").glob("*.jsonl"))
            for time_s, entry in record_file.read(path)[1]
            if isinstance(entry, kind)
        ]


def command(folder, scenario, *options):
    if isinstance(scenario, dict):
        (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))
        scenario = folder / "scenario.yaml"
    return [*RAILHOP, "lab", str(scenario), "--out", str(folder / "out"), "--json", *options]


def ride(folder, scenario, *options, status=0):
    folder.mkdir(exist_ok=True)
    arguments = command(folder, scenario, *options)[len(RAILHOP) :]
    return LabTrip(folder / "out", Cli().json(*arguments, status=status))


def program(name):
    return shlex.join([sys.executable, str(Path(__file__).parent / "programs" / f"{name}.py")])
