"""Files that release 0.1 misread, and rides of real trains. They are kept outside the project."""

import csv
import json
import re

import numpy as np
import pytest
import yaml

from onboard.config import OnboardConfig
from surveys.store import Store
from userfiles import yamlfile

SAID = {
    "wigle-no-wifi": "no Wi-Fi rows",
    "pcap-bare": "no radiotap header, so no signal",
    "pcap-wrong-ssid": "no beacon of that SSID",
    "km-bare": r"spans 3 m .*is it in km\?.*--column pos_km=",
    "gpx-untimed": "have no times. It can be a --track",
    "outlier": "9999999 m",
    "gps-frozen": "stood still and then leapt",
    "column-typo": "no column rssi_rear",
    "zip": "a zip archive: unpack it",
    "branch-control": " 0 gaps",
    "branch": r"0 gaps.*0a:02  \(covers 320 to 800 m\).*0 gaps",
    "per-row-position": " 0 gaps",
    "whole-seconds": " 1 gaps",
    "exclude-case": r"0 handovers.*m  02:00:00:00:0a:02",
    "many-gaps": "49 gaps",
    "yaml-tag": "tag.yaml:2",
    "anchors": "line.length_m",
    "unscanned-channel": "channel 11 is not in wifi_channels",
    "port-clash": "position.port",
    "row-1e9": "claims over 1048576 rows",
}
"""What the output must hold, for the cases whose right result is given in words."""
SHOWN = {
    "two-radios": lambda shown: shown["trips_by_direction"] == {"up": 2},
    "loop-gps": lambda shown: len(shown["trips_by_direction"]) == 1,
    "kink": lambda shown: 31 <= shown["samples"] <= 33 and 900 < shown["extent_m"][1] < 1030,
}
CONFIGS = {
    "train-0101": lambda config: config.train == "0101",
    "metrics-bare": lambda config: config.metrics is not None,
    "tilde": lambda config: config.record_dir.startswith("/"),
    "dashed-bssid": lambda config: config.access_points[0].bssid == "02:00:00:00:0a:01",
    "unscanned-channel": lambda config: list(config.findings()),
}
EXITS = {"whole-seconds": 1, "row-1e9": 2, "exponent": 0, "outlier": 1}
"""The outlier's scan was the only one in its segment, which is then a gap."""


def faults_of(case, cli, folder):
    name, right = case["id"], case["right"]
    places = {"STORE": folder, "OUT.html": folder.with_suffix(".html")}
    runs = [cli.run(*(places.get(word, word) for word in words)) for words in case["commands"]]
    said = "".join(run.output for run in runs)
    if name in CONFIGS and not CONFIGS[name](
        yamlfile.load(folder.cwd() / case["commands"][0][1], OnboardConfig)
    ):
        yield "the config"
    lacks_a_train = name in CONFIGS  # So `check` finds fault with this host.
    if not lacks_a_train and runs[-1].exit_code != EXITS.get(name, right.get("exit", 0)):
        yield f"exit {runs[-1].exit_code}: {said}"
    if not re.search(SAID.get(name, ""), said, re.DOTALL) or "-113" in said:
        yield said
    if not folder.exists():
        return
    shown = cli.json("survey", "show", folder)
    if "\x1b" in cli.run("survey", "show", folder).output or not SHOWN.get(name, bool)(shown):
        yield json.dumps(shown)
    for key, value in right.items():
        if key in shown and not isinstance(value, str):
            tolerance = {"extent_m": 5, "mean_rss_dbm": 0.001}.get(key, 0)
            if shown[key] != pytest.approx(value, abs=tolerance):
                yield f"{key}: {shown[key]}, not {value}. {said}"


def test_each_file_that_was_misread_gives_its_right_result(outside, cli, tmp_path, monkeypatch):
    expected = outside("cases/files/expected.yaml")
    monkeypatch.chdir(expected.parent)
    cases = yaml.safe_load(expected.read_text())
    faults = {case["id"]: list(faults_of(case, cli, tmp_path / case["id"])) for case in cases}
    assert len(cases) >= 71
    print(*(f"{name}: {fault}" for name, each in faults.items() for fault in each), sep="\n")
    assert not any(faults.values())


@pytest.mark.parametrize(("ride", "length_m"), [(28876, 5520), (29083, 5520), (28573, None)])
def test_a_real_ride_is_one_trip(ride, length_m, outside, cli, write, tmp_path):
    [log] = outside("data/train-gnss").glob(f"log_{ride}_*.csv")
    times = [row["timestamp"] for row in csv.DictReader(log.read_text().splitlines())]
    signal = write("time,ap,rssi\n" + "".join(f"{time},a,-60\n" for time in times), "signal.csv")
    done = cli.json("survey", "add", tmp_path / "store", signal, "--positions", log)
    [trip] = Store(tmp_path / "store").trips()
    print(f"{done['samples']} of {len(times)} rows, {trip.about.extent_m}", done["skipped"])
    assert done["samples"] > 0.8 * len(times)
    assert not length_m or np.ptp(trip.about.extent_m) == pytest.approx(length_m, rel=0.01)


SURVEY_SAYS = {
    "dead-ap-control": r"(?s)\A(?!.*0a:02  \(covers).*gap from 130 to 280 m",
    "dead-ap-beacons": r"(?s)\A(?!.*0a:02  \(covers).*gap from 130 to 280 m",
    "ap-rides-along": "0b:01 is as strong everywhere, and may be on the train.*--exclude",
    "outage-control": "gap from 120 ",
    "outage-dropped": "gap from 120 ",
    "stale-age": "gap from 1[0-4]0 to 300 m",
    "cached-scans": "whole scans repeat unchanged for 580 m",
    "kml-swapped": "latitude and longitude are swapped",
}


def test_each_survey_that_0_2_misread_gives_its_right_result(outside, cli, tmp_path, monkeypatch):
    expected = outside("cases/surveys/expected.yaml")
    monkeypatch.chdir(expected.parent)
    cases = yaml.safe_load(expected.read_text())
    for case in cases:
        name, right, folder = case["id"], case["right"], tmp_path / case["id"]
        runs = [
            cli.run(*(folder if w == "STORE" else w for w in each)) for each in case["commands"]
        ]
        said = "".join(run.output for run in runs)
        assert re.search(SURVEY_SAYS[name] if "trips" not in right else "", said), (name, said)
        assert "map" not in right or runs[-1].exit_code == 1, name
        shown = cli.json("survey", "show", folder) if "trips" in right else {}
        for key in right.keys() & shown.keys():
            tolerance = {"extent_m": 5, "mean_rss_dbm": 0.001}.get(key, 0)
            assert shown[key] == pytest.approx(right[key], abs=tolerance), (name, key)
    assert len(cases) >= 33
