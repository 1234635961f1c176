"""Files as released formats wrote them. They must open for ever, so never make them again."""

import re
import shutil
import time
from pathlib import Path

import msgspec
import pytest
import yaml

from monitor.history import database
from monitor.history.reading import History
from onboard import loading as onboard_loading
from onboard.config import OnboardConfig
from onboard.core import events
from onboard.fleet.outbox import Outbox
from onboard.link.senders import Senders
from onboard.radios.supplicant_control import socket_of
from onboard.records import record_file
from policies.maps.map_file import MAP_FILE
from policies.offline import model_files
from surveys.store import Store
from surveys.wear import baseline
from testbed import race, scenario
from testbed.lab import capture
from testbed.lab import plan as lab_plan
from testbed.trip_folder import read_summary, read_surroundings
from tests.test_alerts import STATUSES, exported
from trainlink.pair.fitness import Fitness, runtime_dir
from trainlink.process import key_files
from trainlink.protocol import fleet
from userfiles import yamlfile
from wayside import loading as wayside_loading
from wayside.config import WaysideConfig
from wayside.fleet.inbox import Inbox
from wayside.fleet.remap import remap
from wayside.zc_ports import ZcPorts

VERSION_1 = Path(__file__).parent / "data" / "version-1"
VERSION_2 = VERSION_1.with_name("version-2")
RELEASE_0_2 = VERSION_1.with_name("release-0.2")
LAB_TRIP = RELEASE_0_2 / "lab-trip"
"""Two waysides and two cabs, routed and secured. The wayside restarts, and the cabs change over."""
UPLOAD = "cd02d200fd9c7a68fc82075b92754b00"
"""The digest of the trip that the first cab uploaded."""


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


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_an_older_store_opens_whole_and_says_why_its_chain_has_changed(release, cli):
    store, dead = VERSION_1.with_name("stores-with-a-dead-ap") / release, "02:00:00:00:0a:01"
    shown = cli.json("survey", "show", store)
    assert (shown["trips"], shown["samples"]) == (4, 864)
    done = cli.run("map", store)
    assert done.exit_code == 1
    assert "gap from 180 to 310 m" in done.stdout
    assert f"3 of 4 trips passed {dead} and heard nothing of it" in done.stderr


def test_a_stores_baseline_opens():
    since = baseline.load(VERSION_1.with_name("baseline-version-1"))
    assert since.line_s < since.aps["02:00:00:00:0a:05"] < since.trains["t2"]


def test_a_monitors_history_opens(cli, write, tmp_path):
    shutil.copy(VERSION_1.with_name("history-version-1") / "history.sqlite", tmp_path)
    config = write({"waysides": [{"address": "127.0.0.1"}], "history": "history.sqlite"})
    found = cli.json("why", "train-1", "--at", "2026-03-14T08:42Z", "-c", config)["incident"]
    assert (found["cause"], found["subject"], found["position_m"]) == ("ap-down", "ap2", 568)
    assert [each["policy"] for each in cli.json("fleet", "-c", config)] == ["predictive"] * 2
    history = History(database.open_to_write(tmp_path / "history.sqlite"))
    assert history.trace(found["id"]).moments
    assert history.last_summary("train-2", 1e10)[0].position_m == pytest.approx(1200, abs=15)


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


@pytest.fixture
def copy_of_0_2(tmp_path):
    """With each key where the configs name it, and private, as git does not keep it."""
    data = shutil.copytree(RELEASE_0_2.parent, tmp_path / "data") / RELEASE_0_2.name
    places = {
        "t101.key": ("configs/t101.key", "configs/keys/t101.key"),
        "train-1.key": (
            *(f"lab-trip/{pc}/train.key" for pc in ("train-1", "train-1-cab-2")),
            *(f"lab-trip/{host}/keys/train-1.key" for host in ("wayside", "wayside-2")),
        ),
        "pair.key": (
            "configs/pair.key",
            "lab-trip/wayside/pair.key",
            "lab-trip/wayside-2/pair.key",
        ),
    }
    for key, copies in places.items():
        for copy in copies:
            (data / copy).parent.mkdir(exist_ok=True)
            Path(shutil.copy(data / "keys" / key, data / copy)).chmod(0o600)
    return data


def in_full(loaded):
    """As plain values, with those that are at their default too."""
    if isinstance(loaded, msgspec.Struct):
        loaded = msgspec.structs.asdict(loaded)
    if isinstance(loaded, dict):
        return {key: in_full(value) for key, value in loaded.items()}
    return [in_full(item) for item in loaded] if isinstance(loaded, list | tuple) else loaded


def cut_to(loaded, written):
    """`loaded` without the keys that the file does not have, as those of a later release."""
    if isinstance(written, dict):
        return {key: cut_to(loaded[key], value) for key, value in written.items()}
    if isinstance(written, list):
        return [cut_to(*pair) for pair in zip(loaded, written, strict=True)]
    return loaded


def assert_read_whole(loaded, written):
    assert cut_to(in_full(loaded), written) == written


def entries_of(pc):
    [file] = (LAB_TRIP / pc / "record").iterdir()
    header, entries = record_file.read(file)
    return header, [entry for _, entry in entries]


@pytest.mark.parametrize(
    ("file", "secrets"),
    [
        ("configs/onboard.yaml", 2),
        ("configs/onboard-every-key.yaml", 2),
        ("lab-trip/train-1/onboard.yaml", 1),
        ("lab-trip/train-1-cab-2/onboard.yaml", 1),
    ],
)
def test_a_trains_config_of_0_2_opens(file, secrets, copy_of_0_2):
    loaded = onboard_loading.load(copy_of_0_2 / file)
    assert_read_whole(loaded.config, yaml.safe_load((RELEASE_0_2 / file).read_text()))
    assert len(loaded.keys.secrets) == secrets


@pytest.mark.parametrize(
    ("file", "train", "is_paired"),
    [
        ("configs/wayside.yaml", "t101", False),
        ("configs/wayside-every-key.yaml", "t101", True),
        ("lab-trip/wayside/wayside.yaml", "train-1", True),
        ("lab-trip/wayside-2/wayside.yaml", "train-1", True),
    ],
)
def test_a_waysides_config_of_0_2_opens(file, train, is_paired, copy_of_0_2):
    loaded = wayside_loading.load(copy_of_0_2 / file)
    assert_read_whole(loaded.config, yaml.safe_load((RELEASE_0_2 / file).read_text()))
    assert (list(loaded.keys), loaded.pair_keys is not None) == ([train], is_paired)


def test_a_key_file_in_the_middle_of_a_rotation_opens(copy_of_0_2):
    keys = key_files.load(copy_of_0_2 / "configs" / "t101.key")
    assert (keys.train, keys.secrets) == ("t101", [b"\2" * 32, b"\1" * 32])


@pytest.mark.parametrize("name", ["failing-line", "lab-trip", "race", "rough-line", "three-trains"])
def test_a_scenario_of_0_2_opens(name, cli):
    file = RELEASE_0_2 / "scenarios" / f"{name}.yaml"
    assert_read_whole(scenario.load(str(file)), yaml.safe_load(file.read_text()))
    assert cli.json("check", file)["ok"]


def test_a_scenario_of_0_2_with_a_trace_is_ridden(cli):
    assert cli.json("sim", RELEASE_0_2 / "scenarios" / "trace.yaml")["messages"] == 60


@pytest.mark.parametrize("name", ["fitted", "smdp", "two-streams"])
def test_a_model_of_0_2_opens(name):
    file = RELEASE_0_2 / "models" / f"{name}.yaml"
    assert_read_whole(model_files.load_model(file), yaml.safe_load(file.read_text()))


@pytest.mark.parametrize(
    "file",
    [
        *sorted(RELEASE_0_2.glob("**/record/*.jsonl")),
        *RELEASE_0_2.glob("outbox/*.jsonl"),
        RELEASE_0_2 / "rare-entries.jsonl",
    ],
    ids=lambda file: str(file.relative_to(RELEASE_0_2)),
)
def test_each_line_of_a_record_of_0_2_is_read(file):
    header, entries = record_file.read(file)
    written_header, *written = map(msgspec.json.decode, file.read_text().splitlines())
    assert_read_whole(header, written_header)
    assert header.release == "0.2"
    for (time_s, entry), (written_s, fields) in zip(entries, written, strict=True):
        assert (time_s, type(entry).__name__) == (written_s, fields.pop("type"))
        assert_read_whole(entry, fields)


def test_a_record_of_0_2_has_its_takeover_and_its_routed_traffic():
    _, entries = entries_of("train-1")
    takeovers = [each.is_under_way for each in entries if isinstance(each, events.Takeover)]
    assert takeovers == [True, False]
    routed = [
        each.control_packets_sent
        for pc in ("train-1", "train-1-cab-2")
        for each in entries_of(pc)[1]
        if isinstance(each, events.Routed)
    ]
    assert sum(routed) == 18


def test_a_record_of_0_2_replays_and_names_its_release(cli):
    replay = cli.json("replay", LAB_TRIP)
    assert (replay["recorded_policy"], replay["epochs"]) == ("map", 534)
    assert replay["other_releases"] == ["0.2"]
    assert "Release 0.2 made the record" in cli.run("replay", LAB_TRIP).stdout


def test_a_lab_trip_of_0_2_opens(cli, tmp_path):
    written = msgspec.json.decode((LAB_TRIP / "trip.json").read_bytes())
    assert_read_whole(read_summary(LAB_TRIP), written)
    assert list(read_surroundings(LAB_TRIP)) == ["train-1"]
    assert "answered once" in cli.json("report", LAB_TRIP, "-o", tmp_path / "r.html")["verdict"]
    assert "cab 2" in (tmp_path / "r.html").read_text()


def test_the_labs_evidence_of_0_2_opens():
    frames = [frame for _, frame in capture.read(LAB_TRIP / "wayside" / "capture.pcap").sent]
    assert (len(frames), {frame.train for frame in frames}) == (55, {"train-1"})
    assert len(capture.read_ethernet(LAB_TRIP / "train-1" / "ethernet.pcap")) == 2 * 18
    log = msgspec.json.decode((LAB_TRIP / "lab" / lab_plan.LOG).read_bytes(), type=lab_plan.Log)
    assert [fault.kind for _, fault, _ in log.faults] == ["wayside-restart", "cab-switch"]


def test_a_race_of_0_2_opens(cli, tmp_path):
    folder = RELEASE_0_2 / "race"
    assert_read_whole(race.read(folder), msgspec.json.decode((folder / "race.json").read_bytes()))
    verdict = cli.json("report", folder, "-o", tmp_path / "r.html")["verdict"]
    assert "pomdp/1 missed fewest: 15 of 45 messages" in verdict


@pytest.mark.parametrize(
    "file", ["wayside/store/map.json", "wayside/state/partners-map.json", "train-1/fleet/map.json"]
)
def test_the_fleets_map_of_0_2_opens(file):
    written = msgspec.json.decode((LAB_TRIP / file).read_bytes())["content"]
    line = MAP_FILE.load(LAB_TRIP / file)
    assert_read_whole(line, written)
    assert line.networks == {"blue1": "railhop-blue", "red1": "railhop-red"}


def test_the_fleets_store_of_0_2_opens(cli):
    shown = cli.json("survey", "show", LAB_TRIP / "wayside" / "store")
    assert (shown["trips"], shown["samples"], shown["mean_rss_dbm"]["red1"]) == (2, 112, -53)
    assert shown["files"][0]["file"] == f"{UPLOAD}.jsonl"


def test_a_trip_that_0_2_left_on_the_train_is_still_uploaded(copy_of_0_2):
    outbox = Outbox(copy_of_0_2 / "outbox", entries_of("train-1")[0], trip_end_s=120)
    _, content = outbox.oldest()
    outbox.close()
    assert fleet.digest_of(content) == UPLOAD


def test_an_upload_that_0_2_began_is_finished(copy_of_0_2):
    whole = (RELEASE_0_2 / "inbox" / f"{UPLOAD}.jsonl").read_bytes()
    inbox = Inbox(copy_of_0_2 / "inbox-unfinished")
    assert inbox.put(fleet.Put(UPLOAD, len(whole), 0, b"")).offset == 1000
    inbox.put(fleet.Put(UPLOAD, len(whole), 1000, whole[1000:]))
    assert [file.read_bytes() for file in inbox.whole()] == [whole]


def test_an_upload_that_0_2_took_is_stored_and_still_owed_to_the_partner(cli, tmp_path):
    store = tmp_path / "store"
    shutil.copytree(RELEASE_0_2 / "inbox", store / "inbox")
    options = yamlfile.load(LAB_TRIP / "wayside" / "wayside.yaml", WaysideConfig).fleet.options
    remap(store, tmp_path / "map.json", options)
    shown = cli.json("survey", "show", store)
    assert (shown["samples"], shown["extent_m"]) == (55, [9.48, 202.85])
    assert [(put.digest, put.size) for put in Inbox(store / "inbox").owed()] == [(UPLOAD, 6350)]


def test_a_cabs_state_of_0_2_opens(tmp_path, monkeypatch):
    written = (LAB_TRIP / "train-1" / "state" / "senders-train-1.json").read_text()
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    its_boot = msgspec.json.decode(written)["boot"]
    (tmp_path / "senders-train-1.json").write_text(written.replace(its_boot, boot))
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert Senders("train-1").numbering == 262276295


# Other programs read the rest, from the copies that users made of release 0.2's examples.


@pytest.mark.parametrize(("host", "role"), [("cab", "onboard"), ("wayside", "wayside")])
def test_a_keepalived_file_of_0_2_tracks_the_file_that_the_daemon_writes(
    host, role, tmp_path, monkeypatch
):
    text = (RELEASE_0_2 / "examples" / f"keepalived-{host}.conf").read_text()
    tracked = Path(re.search(r"^\$FIT=(.*)", text, re.MULTILINE)[1])
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    assert tracked.parent == runtime_dir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    fitness = Fitness(role)
    deadline_s = time.monotonic() + 30  # Another process writes it.
    while not (is_written := (tmp_path / tracked.name).exists()) and time.monotonic() < deadline_s:
        fitness.report_health(True)
        time.sleep(0.01)
    fitness.close()
    assert is_written


def test_a_wpa_supplicant_file_of_0_2_puts_its_socket_where_the_daemon_looks():
    text = (LAB_TRIP / "train-1" / "wpa_supplicant-front.conf").read_text()
    config = yamlfile.load(RELEASE_0_2 / "configs" / "onboard.yaml", OnboardConfig)
    folder = re.search(r"ctrl_interface=DIR=(\S+)", text)[1]
    assert socket_of("front", config.supplicant_dir) == Path(folder, "front")


def test_the_firewall_of_0_2_admits_the_ports_that_are_the_defaults():
    rules = (RELEASE_0_2 / "examples" / "wayside.nft").read_text()
    config = yamlfile.load(LAB_TRIP / "wayside" / "wayside.yaml", WaysideConfig)
    admitted = {name: int(port) for name, port in re.findall(r"(\w+) dport (\d+) accept", rules)}
    assert admitted == {"sctp": config.port, "udp": config.port, "tcp": config.pair.port}


def test_the_alerts_of_0_2_name_metrics_that_are_still_served():
    groups = yaml.safe_load((RELEASE_0_2 / "examples" / "railhop-alerts.yaml").read_text())[
        "groups"
    ]
    expressions = " ".join(rule["expr"] for group in groups for rule in group["rules"])
    named = set(re.findall(r"railhop_\w+", expressions))
    served = set(re.findall(r"^railhop_\w+", "".join(map(exported, STATUSES)), re.MULTILINE))
    assert named
    assert named <= served
