"""Files as released formats wrote them. They must open for ever, so never make them again."""

import shutil
from pathlib import Path

import pytest

from trainlink.process import key_files

VERSION_1 = Path(__file__).parent / "data" / "version-1"


@pytest.mark.parametrize(("model", "states"), [("smdp", 96), ("pomdp", 32), ("control", 192)])
def test_a_table_opens(model, states, cli):
    assert len(cli.json("policy", "show", VERSION_1 / f"{model}.json")["actions"]) == states


def test_a_store_and_a_map_open(cli):
    assert cli.json("survey", "show", VERSION_1 / "store")["mean_rss_dbm"] == {"a": -60, "b": -65}
    assert cli.json("map", VERSION_1 / "store")["chain"] == [{"ap": "a", "from_m": 0}]
    assert cli.json("check", VERSION_1 / "line.map")["kind"] == "map"


def test_a_trip_and_its_record_open(cli, tmp_path):
    assert (
        "answered once"
        in cli.json("report", VERSION_1 / "trip", "-o", tmp_path / "r.html")["verdict"]
    )
    assert cli.json("replay", VERSION_1 / "trip")["epochs"] > 40


def test_a_key_file_opens(tmp_path):
    Path(shutil.copy(VERSION_1 / "all-zero.key", tmp_path)).chmod(0o600)
    assert key_files.load_folder(tmp_path)["t1"].secrets == [bytes(32)]
