"""Files as released formats wrote them. They must open for ever, so never make them again."""

import shutil
from pathlib import Path

import pytest

from onboard.link.senders import Senders
from policies.maps.map_file import MAP_FILE
from surveys.store import Store
from testbed.trip_folder import read_surroundings
from trainlink.process import key_files
from wayside.config import WaysideConfig
from wayside.zc_ports import ZcPorts

VERSION_1 = Path(__file__).parent / "data" / "version-1"
VERSION_2 = VERSION_1.with_name("version-2")


@pytest.mark.parametrize(("model", "states"), [("smdp", 96), ("pomdp", 32), ("control", 192)])
def test_a_table_opens(model, states, cli):
    assert len(cli.json("policy", "show", VERSION_1 / f"{model}.json")["actions"]) == states


def test_a_store_and_a_map_open(cli):
    assert cli.json("survey", "show", VERSION_1 / "store")["mean_rss_dbm"] == {"a": -60, "b": -65}
    assert cli.json("map", VERSION_1 / "store")["chain"] == [{"ap": "a", "from_m": 0}]
    assert cli.json("check", VERSION_1 / "line.map")["kind"] == "map"


def test_a_store_and_a_map_with_routes_open(cli):
    shown = cli.json("survey", "show", VERSION_2 / "store")
    assert (shown["routes"]["loop"]["ring_m"], shown["samples"]) == (600, 131)
    assert [file["file"] for file in shown["files"]] == ["spur-track.csv", "loop.csv", "spur.csv"]
    assert Store(VERSION_2 / "store").routes["spur"].track.positions_m.tolist() == [5000, 5600]
    planned = cli.json("map", VERSION_2 / "store", "--segment-m", 100)["routes"]
    assert planned["spur"]["chain"] == [{"ap": "c", "from_m": 5000}]
    loop, spur = MAP_FILE.load(VERSION_2 / "line.map").by_route().values()
    assert (loop.ring_m, spur.route, spur.plan("up").chain[0].ap) == (600, "spur", "c")


def test_a_trip_and_its_record_open(cli, tmp_path):
    assert (
        "answered once"
        in cli.json("report", VERSION_1 / "trip", "-o", tmp_path / "r.html")["verdict"]
    )
    replay = cli.json("replay", VERSION_1 / "trip")
    assert (replay["epochs"] > 40, replay["other_releases"]) == (True, ["0.1"])
    assert "Release 0.1 made the record" in cli.run("replay", VERSION_1 / "trip").stdout


def test_a_trips_air_opens():
    [(train, air)] = read_surroundings(VERSION_1.with_name("air-version-1")).items()
    assert (train, air.bursts[0].channel, air.passings) == ("train-1", 6, [(3.0, 10.2)])


def test_a_key_file_opens(tmp_path):
    Path(shutil.copy(VERSION_1 / "all-zero.key", tmp_path)).chmod(0o600)
    assert key_files.load_folder(tmp_path)["t1"].secrets == [bytes(32)]


def test_the_daemons_state_files_open(tmp_path, monkeypatch):
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    for file in VERSION_1.with_name("state-version-1").iterdir():
        (tmp_path / file.name).write_text(file.read_text().replace("this boot", boot))
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert Senders("t1").sender_of(4002) == (1, ("10.0.0.2", 5001))
    ports = ZcPorts(WaysideConfig(("127.0.0.1",)))
    assert ports.table_of("t1", 2147483725) == {1: {4001: 21001, 4002: 21002}}
